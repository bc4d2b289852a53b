#include "run/audit.h"

#include "base/memory.h"
#include "store/result_digest.h"

#include <string.h>

struct audit {
    const struct job *job;
    const struct array_layout *array;
    hid_t dataset;
};

static bool is_named(const struct array_layout *array, int axis, const char *name) {
    return strcmp(array->axes[axis].name, name) == 0;
}

/* What one task has written in its first draws; or with none, what leaving its frame writes. */
static uint64_t digest_part(const struct audit *audit, struct task task, int64_t draws,
                            nshmc_error *error) {
    const struct job *job = audit->job;
    const struct array_layout *array = audit->array;
    const int rank = array_rank(array);
    int64_t start[H5_MOST_AXES] = {0};
    int64_t count[H5_MOST_AXES] = {0};
    int slices = -1; /* the axis of the file's planes, if they are not the job's */
    for (int a = 0; a < rank; a++) {
        count[a] = array->axes[a].length;
        if (is_named(array, a, "chain")) {
            start[a] = task.chain;
            count[a] = job_chains_of(job, task);
        } else if (is_named(array, a, "draw")) {
            count[a] = int_ceil_divide(draws, int_max(1, array->axes[a].step));
        } else if (is_named(array, a, "basis")) {
            start[a] = task.basis;
            count[a] = 1;
        } else if (is_named(array, a, "plane") || is_named(array, a, "fit_plane")) {
            start[a] = task.frame * job->channels;
            count[a] = job->channels;
            slices = is_named(array, rank - 1, "x") && job->z.length > 1 ? a : -1;
        }
    }
    if (slices < 0)
        return digest_of_stored_block(audit->dataset, array, start, count, error);
    uint64_t digest = 0;
    count[slices] = 1;
    for (int64_t i = 0; i < job->channels * job->z.length; i++) {
        start[slices] =
            volume_plane(job->z, task.frame * job->channels + i % job->channels, i / job->channels);
        digest += digest_of_stored_block(audit->dataset, array, start, count, error);
    }
    return digest;
}

static void digest_array(const struct checkpoint *checkpoint, const struct audit *audit,
                         uint64_t *digests, nshmc_error *error) {
    const struct job *job = audit->job;
    const struct schedule *schedule = job->schedule;
    const bool of_tasks = is_named(audit->array, 0, "chain");
    const struct share share =
        comm_share(job->placement->world, job->frames * (of_tasks ? job_tasks(job) : 1));
    for (int64_t i = share.first; i < share.end && !error->status; i++) {
        if (of_tasks && checkpoint->iterations[i] > schedule->warmup)
            digests[job->frames] +=
                digest_part(audit, job_task(job, i),
                            (checkpoint->iterations[i] - schedule->warmup) / schedule->thin, error);
        else if (!of_tasks && !checkpoint_wants_frame(checkpoint, i))
            digests[i] += digest_part(audit, (struct task){.frame = i}, 0, error);
    }
}

nshmc_status audit_draws(struct checkpoint *checkpoint, const char *path, nshmc_error *error) {
    const struct job *job = checkpoint->job;
    const struct result *result = job->result;
    uint64_t *found = memory_alloc(job->frames + 1, sizeof *found, error);
    hid_t file = h5_open_to_read(path, error);
    for (const struct array_layout *array = result->arrays;
         array < result->arrays + result->array_count && !error->status; array++) {
        /* The others are written at the very end. */
        const int last = array_rank(array) - 1;
        if (!is_named(array, 0, "chain") && !is_named(array, last, "x") &&
            !is_named(array, last, "plane") && !is_named(array, 0, "fit_plane"))
            continue;
        const struct audit audit = {job, array, result_open_array(file, array, error)};
        digest_array(checkpoint, &audit, found, error);
        h5_close(audit.dataset);
    }
    h5_close(file);
    if (!comm_agree(result->comm, error)) {
        comm_collect_digests(result->comm, found, job->frames + 1);
        for (int64_t i = 0; i <= job->frames; i++) {
            const bool due = i == job->frames || !checkpoint_wants_frame(checkpoint, i);
            if (due && checkpoint->has_digests && found[i] != checkpoint->digests[i])
                error_invalid(error, "its checksum is wrong");
            checkpoint->digests[i] = found[i];
        }
    }
    free(found);
    if (comm_agree(result->comm, error))
        error->status = NSHMC_INVALID;
    return error_prefix(error,
                        "cannot resume, unless you restore a copy or start afresh with --force: "
                        "the draws in '%s' are damaged",
                        path);
}
