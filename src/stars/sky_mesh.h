/* A smooth sky: a clipped mean in each cell of a mesh, a median over neighbouring cells, and
 * straight lines between their centres. */
#pragma once

#include "stars/cutout.h"

/** Of what the cutout's prediction leaves of its data. Cells are several times `fwhm` wide. Returns
 * the noise of a typical pixel of sky. `work` are three rasters of the cutout's window. */
double sky_mesh_fit(const struct cutout *cutout, double fwhm, const struct raster *sky,
                    const struct raster work[3]);
