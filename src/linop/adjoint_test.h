/* The dot-product test: <A x, y> = <x, A' y>, for random x and y. */
#pragma once

#include "linop/linop.h"

/** Refuses an operator that is zero or not linear, or whose adjoint is wrong. Returns the root mean
 * square of A x for a fixed random x, by which one operator can be told from another. */
double adjoint_test(struct linop *op, nshmc_error *error);
