/* A whole array of numbers of any shape, which need not be an image. */
#pragma once

#include "format/held_array.h"

/** Complex numbers give it a last axis of 2. Free its values even after a failure. */
struct numeric_array {
    double *values; /**< in C's order */
    int64_t count;
    int rank;
    int64_t lengths[ARRAY_MOST_AXES + 1];
    bool is_complex;
};

/** Zeros. */
struct numeric_array numeric_array_make(int rank, const int64_t *lengths, bool is_complex,
                                        nshmc_error *error);

struct numeric_array numeric_array_of_held(const struct held_array *held, nshmc_error *error);

/** From the whole of a .npy file. */
struct numeric_array numeric_array_of_npy(const unsigned char *bytes, size_t size,
                                          nshmc_error *error);

struct numeric_array numeric_array_of_image(const struct image_source *image, nshmc_error *error);

/** Such as "16 x 91", without the last axis of complex numbers. */
struct shape_text numeric_array_shape(const struct numeric_array *array);
