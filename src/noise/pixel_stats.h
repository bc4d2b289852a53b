/* A first pass over a plane, which also finds any fault in it before the sampling starts. */
#pragma once

#include "base/method.h"
#include "grid/collective.h"
#include "grid/source.h"

struct pixel_stats {
    double lowest;
    double highest;
    double mean;
    int64_t missing;     /**< pixels that are NaN; the figures above are of the others */
    int64_t gaps;        /**< runs of them within rows */
    bool whole;          /**< all are whole numbers */
    bool single;         /**< single precision holds them all */
    struct window inner; /**< what is left without a border of one value, such as padding */
    uint32_t checksum;   /**< of the pixels, whatever file holds them */
};

/** A row's part of a checksum. The parts add up, in any order. */
uint32_t checksum_row(enum method method, int64_t row, const double *pixels, int64_t width);

/** Collective. Each rank reads a share of the rows; the result is the same on any number of ranks.
 */
nshmc_status pixel_stats_measure(const struct image_source *source, enum method method,
                                 MPI_Comm comm, struct pixel_stats *stats, nshmc_error *error);
