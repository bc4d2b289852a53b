/* How far a run has come, and the saving and loading of its state.
 *
 * A checkpoint has a record of each task and each frame that is under way, in a layout that does
 * not depend on the ranks. With --keep-checkpoint it has one of each finished task and frame too. A
 * record that no rank has taken up yet, as after resuming on fewer, is carried from file to file.
 */
#pragma once

#include "run/job.h"
#include "store/checkpoint_file.h"

/** Arrays with an entry for each task, or for each frame. */
struct records {
    int64_t count;
    int64_t *saved_row; /**< in the last checkpoint, or -1 */
    int64_t *draft_row;
    int64_t *change; /**< since then, as far as this rank knows */
};

/** Sums over the kept draws, which add up over ranks. */
struct draw_sums {
    double acceptance;
    double steps;
    double divergences;
};

struct checkpoint {
    const struct job *job;
    struct checkpoint_file file;
    int64_t run_id;
    int64_t kept; /**< 1 if written under --keep-checkpoint */
    double progress;
    int64_t *iterations; /**< done in each task, as far as this rank knows */
    struct records records[SCOPE_COUNT];
    struct draw_sums sums;
    /** Of what is in the result: each frame's images, and last all the draws. They add up over
     * ranks. */
    uint64_t *digests;
    bool has_digests; /**< whether the saved checkpoint has them */
};

/** For a run that has not begun. Release it, collectively, even after a failure. */
nshmc_status checkpoint_init(struct checkpoint *checkpoint, const struct job *job,
                             nshmc_error *error);
void checkpoint_release(struct checkpoint *checkpoint);

/** Takes over the progress of the file, which is open. */
void checkpoint_load_progress(struct checkpoint *checkpoint, nshmc_error *error);

/** Collective. Call it once the result is open, and after each save but the last. */
nshmc_status checkpoint_prepare(struct checkpoint *checkpoint, nshmc_error *error);

static inline bool checkpoint_has(const struct checkpoint *checkpoint, enum scope scope,
                                  int64_t index) {
    return checkpoint->records[scope].saved_row[index] >= 0;
}

/** True if the frame has yet to be left, or left again. */
bool checkpoint_wants_frame(const struct checkpoint *checkpoint, int64_t frame);

/** Counts what this rank has lately written to the result in one of the digests. */
void checkpoint_take_digest(struct checkpoint *checkpoint, int64_t index);

/** Collective. Forgets all that was loaded, and removes the file. */
void checkpoint_abandon(struct checkpoint *checkpoint, nshmc_error *error);

/** Overwrites the job's state with a saved record. */
void checkpoint_load(const struct checkpoint *checkpoint, enum scope scope, int64_t index, int slot,
                     nshmc_error *error);

/** For a group that has finished a task or a frame, before it moves on. */
void checkpoint_retire(struct checkpoint *checkpoint, enum scope scope, int64_t index, int slot,
                       nshmc_error *error);

/** A task or frame that this rank's group holds in memory. */
struct holding {
    enum scope scope;
    int64_t index;
    int slot;
};

/** Collective. Syncs the result, and replaces the checkpoint. */
nshmc_status checkpoint_save(struct checkpoint *checkpoint, const struct holding *held, int count,
                             nshmc_error *error);
