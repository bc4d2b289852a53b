/* The attributes of netCDF and the CF conventions that say what a dataset's numbers mean. */
#pragma once

#include "file/h5.h"
#include "format/calibration.h"

struct calibration hdf5_read_calibration(hid_t dataset);
