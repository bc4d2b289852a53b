/* Fits a metric to points and the forces there. It is the geometric mean of the points' covariance
 * and the inverse of the forces' (Seyboldt, Carlson and Carpenter), which for a Gaussian is right
 * as soon as the points span the space, long before they have explored it. */
#pragma once

#include "sampler/metric.h"

/** A row for each point, less the mean. */
struct cloud {
    struct matrix points;
    struct matrix forces;
    bool points_only; /**< bounds shape the target, and the forces do not show them */
    bool is_brief;    /**< too few trajectories to be worth the search for a low rank */
};

/** Overwrites the cloud. */
nshmc_status metric_fit(struct metric *metric, struct cloud *cloud, nshmc_error *error);

/** The variance of the points along the widest direction that the metric leaves. It overwrites
 * them. */
double metric_widest(const struct metric *metric, struct matrix *points, nshmc_error *error);
