/* HDF5 attributes. */
#pragma once

#include "file/h5.h"

/** Returns how many numbers the attribute has, 0 if it is missing, and reads them if they fit. */
int64_t h5_get_numbers(hid_t file, const char *object, const char *name, hid_t type, void *values,
                       int64_t room);

/** NaN unless there is exactly one. */
double h5_get_number(hid_t file, const char *object, const char *name);

/** NULL if it is missing. The caller frees it. */
char *h5_get_text(hid_t file, const char *object, const char *name);

/** One value makes a scalar. An attribute that exists is overwritten in place. */
void h5_set_numbers(hid_t object, const char *name, hid_t type, const void *values, int64_t count,
                    nshmc_error *error);
void h5_set_text(hid_t object, const char *name, const char *text, nshmc_error *error);

/** UTF-8 of any length. The caller closes it. */
hid_t h5_text_type(void);
