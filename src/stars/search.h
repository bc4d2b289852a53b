/* Finds the objects of a scene. Each round adds the peaks of the residuals down to a lower flux,
 * fits the blends again, reviews what has changed, and drops what is no longer significant. */
#pragma once

#include "stars/scene.h"

/** A field is crowded from this many sources for each noise-equivalent area. */
static const double SEARCH_CROWDED = 0.3;

/** Of a scene that has been begun. If it `goes_deeper`, and its brightest stars then show that the
 * PSF needs less allowance, it goes on to the companions that this hid. */
nshmc_status search_scene(struct scene *scene, bool goes_deeper, nshmc_error *error);

/** Fits all the objects once more, blend by blend. */
nshmc_status search_refit(struct scene *scene, nshmc_error *error);

/** After a search. Each listed object takes the place of a star that was found there, or else is
 * added however faint it is. */
nshmc_status search_adopt(struct scene *scene, const struct object *listed, int64_t count,
                          nshmc_error *error);

/** Ends the search. In place of one allowance for the PSF's error, each star gets its mismatch. */
nshmc_status search_finish(struct scene *scene, nshmc_error *error);
