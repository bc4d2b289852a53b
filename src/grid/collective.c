#include "grid/collective.h"

#include "base/numbers.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

int comm_rank(MPI_Comm comm) {
    int rank = 0;
    MPI_Comm_rank(comm, &rank);
    return rank;
}

int comm_size(MPI_Comm comm) {
    int size = 0;
    MPI_Comm_size(comm, &size);
    return size;
}

static struct host_name own_host(void) {
    struct host_name name = {""};
    MPI_Get_processor_name(name.text, &(int){0});
    return name;
}

struct host_name comm_host_of(MPI_Comm comm, int rank) {
    struct host_name name = own_host();
    MPI_Bcast(&name, sizeof name, MPI_BYTE, rank, comm);
    return name;
}

/* Broadcasts the error of `rank`, and names its host if a rank on another host has no error. */
static void share_error(MPI_Comm comm, int rank, nshmc_error *error) {
    static const char mark[] = " (on the host ";
    const struct host_name host = comm_host_of(comm, rank);
    int spared = !error->status && strcmp(host.text, own_host().text) != 0;
    MPI_Allreduce(MPI_IN_PLACE, &spared, 1, MPI_INT, MPI_MAX, comm);
    MPI_Bcast(error, sizeof *error, MPI_BYTE, rank, comm);
    const size_t used = strlen(error->message);
    if (spared && !strstr(error->message, mark))
        snprintf(error->message + used, sizeof error->message - used, "%s%.64s)", mark, host.text);
}

nshmc_status comm_agree(MPI_Comm comm, nshmc_error *error) {
    struct {
        int status;
        int rank;
    } worst = {(int)error->status, comm_rank(comm)};
    MPI_Allreduce(MPI_IN_PLACE, &worst, 1, MPI_2INT, MPI_MAXLOC, comm);
    if (worst.status)
        share_error(comm, worst.rank, error);
    return error->status;
}

/* Pieces keep the count within an int, and MPI's scratch memory small. */
enum { PIECE = 1 << 18 };

void comm_sum_reals(MPI_Comm comm, struct simd_backend backend, void *reals, int64_t count) {
    for (int64_t done = 0; done < count; done += PIECE)
        MPI_Allreduce(MPI_IN_PLACE, real_at(backend, reals, done),
                      (int)int_min(PIECE, count - done), backend.single ? MPI_FLOAT : MPI_DOUBLE,
                      MPI_SUM, comm);
}

void comm_sum(MPI_Comm comm, double *values, int64_t count) {
    comm_sum_reals(comm, (struct simd_backend){.single = false}, values, count);
}

static void collect(MPI_Comm comm, MPI_Datatype type, void *words, int64_t count) {
    const bool first = comm_rank(comm) == 0;
    for (int64_t done = 0; done < count; done += PIECE) {
        void *piece = (uint64_t *)words + done;
        MPI_Reduce(first ? MPI_IN_PLACE : piece, first ? piece : NULL,
                   (int)int_min(PIECE, count - done), type, MPI_SUM, 0, comm);
    }
    if (!first)
        memset(words, 0, (size_t)count * sizeof(uint64_t));
}

void comm_collect(MPI_Comm comm, double *values, int64_t count) {
    collect(comm, MPI_DOUBLE, values, count);
}

void comm_collect_digests(MPI_Comm comm, uint64_t *values, int64_t count) {
    collect(comm, MPI_UINT64_T, values, count);
}

void comm_max(MPI_Comm comm, int64_t *values, int64_t count) {
    for (int64_t done = 0; done < count; done += PIECE)
        MPI_Allreduce(MPI_IN_PLACE, values + done, (int)int_min(PIECE, count - done), MPI_INT64_T,
                      MPI_MAX, comm);
}

void comm_or(MPI_Comm comm, uint8_t *bytes, int64_t count) {
    for (int64_t done = 0; bytes && done < count; done += PIECE)
        MPI_Allreduce(MPI_IN_PLACE, bytes + done, (int)int_min(PIECE, count - done), MPI_UINT8_T,
                      MPI_BOR, comm);
}

struct share comm_share(MPI_Comm comm, int64_t total) {
    return (struct share){int_share_start(total, comm_rank(comm), comm_size(comm)),
                          int_share_start(total, comm_rank(comm) + 1, comm_size(comm))};
}

enum { MOST_COLUMNS = 256, LIMB_BITS = 38 };

/* Each column's greatest value and greatest negative, with both infinite for a NaN. */
static void find_extremes(const double *terms, int64_t rows, int width, int columns,
                          double extremes[][2]) {
    for (int64_t row = 0; row < rows; row++) {
        for (int i = 0; i < columns; i++) {
            const double term = terms[row * width + i];
            for (int side = 0; side < 2; side++) {
                const double size = isnan(term) ? INFINITY : side ? -term : term;
                extremes[i][side] = size > extremes[i][side] ? size : extremes[i][side];
            }
        }
    }
}

/* In fixed point, with two limbs below the column's greatest term. */
static void sum_columns(MPI_Comm comm, const double *terms, int64_t rows, int width, int columns,
                        double *totals) {
    const double limb = (double)(INT64_C(1) << LIMB_BITS);
    double extremes[MOST_COLUMNS][2] = {0};
    int64_t limbs[MOST_COLUMNS][2] = {0};
    find_extremes(terms, rows, width, columns, extremes);
    MPI_Allreduce(MPI_IN_PLACE, extremes, 2 * columns, MPI_DOUBLE, MPI_MAX, comm);
    for (int i = 0; i < columns; i++) {
        const double most = fmax(extremes[i][0], extremes[i][1]);
        totals[i] = isinf(most) ? 0 : ldexp(limb, -1 - ilogb(fmax(most, 1e-280)));
        for (int64_t row = 0; row < rows && totals[i] > 0; row++) {
            const double scaled = terms[row * width + i] * totals[i];
            const int64_t high = (int64_t)scaled;
            limbs[i][0] += high;
            limbs[i][1] += (int64_t)((scaled - (double)high) * limb);
        }
    }
    MPI_Allreduce(MPI_IN_PLACE, limbs, 2 * columns, MPI_INT64_T, MPI_SUM, comm);
    for (int i = 0; i < columns; i++)
        totals[i] = totals[i] > 0 ? ((double)limbs[i][0] + (double)limbs[i][1] / limb) / totals[i]
                                  : extremes[i][0] - extremes[i][1];
}

void comm_sum_table(MPI_Comm comm, const double *terms, int64_t rows, int width, double *totals) {
    for (int first = 0; first < width; first += MOST_COLUMNS)
        sum_columns(comm, terms + first, rows, width, (int)int_min(MOST_COLUMNS, width - first),
                    totals + first);
}
