#include "run/resume.h"

#include "run/audit.h"
#include "run/fingerprint.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A run that was killed between committing its result and removing its checkpoint. */
static void remove_spent_checkpoint(struct checkpoint *checkpoint) {
    nshmc_error ignored = {0};
    char *fingerprint = checkpoint_file_open(&checkpoint->file, &ignored);
    if (fingerprint && strcmp(fingerprint, checkpoint->job->provenance.fingerprint) == 0) {
        checkpoint_load_progress(checkpoint, &ignored);
        if (!ignored.status && !checkpoint->kept)
            checkpoint_file_remove(&checkpoint->file);
    }
    free(fingerprint);
}

static void refuse_to_lengthen(const char *file, const char *fingerprint, nshmc_error *error) {
    error_invalid(error,
                  "cannot resume: '%s' has draws = %" PRId64
                  ", and its finished chains cannot be lengthened; "
                  "that needs --keep-checkpoint from the start",
                  file, fingerprint_draws(fingerprint));
}

static bool can_lengthen(const struct checkpoint *checkpoint) {
    const int64_t in_frame = job_tasks(checkpoint->job);
    for (int64_t task = 0; task < checkpoint->records[SCOPE_TASK].count; task++)
        if (checkpoint->iterations[task] > 0 &&
            !(checkpoint_has(checkpoint, SCOPE_TASK, task) &&
              checkpoint_has(checkpoint, SCOPE_FRAME, task / in_frame)))
            return false;
    return true;
}

static bool take_checkpoint(struct checkpoint *checkpoint, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    char *fingerprint = checkpoint_file_open(&checkpoint->file, error);
    if (!fingerprint)
        return false;
    if (!fingerprint_check(checkpoint->file.path, fingerprint, job->provenance.fingerprint, error))
        checkpoint_load_progress(checkpoint, error);
    if (!error->status && fingerprint_draws(fingerprint) < job->schedule->draws &&
        !can_lengthen(checkpoint))
        refuse_to_lengthen(checkpoint->file.path, fingerprint, error);
    free(fingerprint);
    return true;
}

/* Without --force, only a shorter result of this very run may be replaced. */
static void protect_output(const struct checkpoint *checkpoint, struct result_stamp output,
                           nshmc_error *error) {
    const struct job *job = checkpoint->job;
    if (!output.exists || job->schedule->force)
        return;
    if (!output.fingerprint)
        error_invalid(error,
                      "cannot write '%s': it exists, and is not a result of nshmc; choose another "
                      "name, or add --force to replace it",
                      job->result->name);
    else if (!fingerprint_check(job->result->name, output.fingerprint, job->provenance.fingerprint,
                                error) &&
             output.run_id != checkpoint->run_id)
        refuse_to_lengthen(job->result->name, output.fingerprint, error);
}

static const char *find_draws(const struct checkpoint *checkpoint, struct result_stamp output,
                              nshmc_error *error) {
    const struct result *result = checkpoint->job->result;
    const struct result_stamp part = result_read_stamp(result->part_path);
    free(part.fingerprint);
    if (part.run_id == checkpoint->run_id)
        return result->part_path;
    if (output.run_id == checkpoint->run_id)
        return result->path;
    error_invalid(error,
                  "cannot resume: the draws of '%s' belong in '%s', which is %s; restore it, or "
                  "start afresh with --force",
                  result->checkpoint_path,
                  checkpoint->progress < 1 ? result->part_path : result->path,
                  part.exists || output.exists ? "damaged or of another run" : "missing");
    return NULL;
}

/* Returns the file that has the draws so far, if there is a checkpoint. */
static const char *take_draws(struct checkpoint *checkpoint, struct result_stamp output,
                              nshmc_error *error) {
    const struct result *result = checkpoint->job->result;
    if (!take_checkpoint(checkpoint, error) || comm_agree(result->comm, error))
        return NULL;
    int64_t in_part =
        comm_rank(result->comm) == 0 && find_draws(checkpoint, output, error) == result->part_path;
    comm_max(result->comm, &in_part, 1);
    const char *path = in_part ? result->part_path : result->path;
    return comm_agree(result->comm, error) || audit_draws(checkpoint, path, error) ? NULL : path;
}

/* A job script always adds --resume, so --force must still mean a fresh start. */
static void start_afresh(struct checkpoint *checkpoint, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    if (comm_agree(job->placement->world, error) != NSHMC_INVALID || !job->schedule->force ||
        job->never_afresh)
        return;
    note_send(&job->schedule->listener, "starting afresh, as --force allows: %s", error->message);
    *error = (nshmc_error){0};
    checkpoint_abandon(checkpoint, error);
}

static const char *resume(struct checkpoint *checkpoint, bool *complete, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    const bool first = comm_rank(job->placement->world) == 0;
    const struct result_stamp output =
        first ? result_read_stamp(job->result->path) : (struct result_stamp){0};
    int64_t same =
        output.fingerprint && strcmp(output.fingerprint, job->provenance.fingerprint) == 0;
    comm_max(job->placement->world, &same, 1);
    *complete = same;
    const char *earlier = NULL;
    if (*complete) {
        remove_spent_checkpoint(checkpoint);
    } else {
        earlier = take_draws(checkpoint, output, error);
        start_afresh(checkpoint, error);
        protect_output(checkpoint, output, error);
    }
    free(output.fingerprint);
    return earlier;
}

nshmc_status resume_or_begin(struct checkpoint *checkpoint, bool *complete, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    const char *earlier = NULL;
    if (job->schedule->resume)
        earlier = resume(checkpoint, complete, error);
    else
        checkpoint_file_remove(&checkpoint->file);
    if (*complete)
        return NSHMC_OK;
    struct provenance provenance = job->provenance;
    provenance.seed = job->schedule->seed;
    provenance.run_id = checkpoint->run_id;
    if (!result_open(job->result, provenance, earlier, error) && earlier)
        note_send(&job->schedule->listener, "resuming from '%s'", checkpoint->file.path);
    return error->status ? error->status : checkpoint_prepare(checkpoint, error);
}

bool resume_lacks_line(MPI_Comm comm, const char *output, bool force, const char *line) {
    int64_t lacks = 0;
    if (comm_rank(comm) == 0) {
        char *fingerprint = result_find_fingerprint(output, !force);
        lacks = fingerprint && !strstr(fingerprint, line);
        free(fingerprint);
    }
    comm_max(comm, &lacks, 1);
    return lacks;
}

enum method resume_method(MPI_Comm comm, const char *output, bool force) {
    int64_t method = 0;
    if (comm_rank(comm) == 0) {
        char *fingerprint = result_find_fingerprint(output, !force);
        method = fingerprint ? fingerprint_method(fingerprint) : METHOD_NEWEST;
        free(fingerprint);
    }
    comm_max(comm, &method, 1);
    /* A later version's run is then refused, since the fingerprints differ. */
    return method >= METHOD_1_0 && method < METHOD_NEWEST ? (enum method)method : METHOD_NEWEST;
}
