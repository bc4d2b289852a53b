/* Empirical Bayes for many variances that are each measured from few frames.
 *
 * A sample variance is the true one times chi-square / dof. The distribution of the true ones is
 * fitted to the histogram of the samples by maximum likelihood, without assuming a shape (Kiefer
 * and Wolfowitz 1956). Ordinary pixels are then drawn to their common level, and a tail of noisy
 * ones is kept. */
#pragma once

#include "grid/collective.h"

/** Collective, and the same however the values are shared among the ranks. Replaces each sample
 * variance by the posterior mean of the true one. NaN stays. Returns false if none is positive. */
bool shrinkage_apply(float *variances, int64_t count, double dof, MPI_Comm comm);
