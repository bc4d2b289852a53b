/* locate_stars IMAGE LIST TABLE [CROP] writes where the listed stars are in the image and on the
 * sky, for tests/cli/test_sky.py to compare with Astropy. */
#include "base/memory.h"
#include "format/crop.h"
#include "format/image.h"
#include "format/sky.h"
#include "format/table_writer.h"
#include "input/star_list.h"

#include <math.h>
#include <stdio.h>

enum { ID, X, Y, RA, DEC, FIELDS };

static void print_note(void *user, const char *text) {
    fprintf(user, "%s\n", text);
}

static void write_stars(const char *path, const struct listed_star *stars, int64_t count,
                        const struct sky *sky, nshmc_error *error) {
    double *values = memory_alloc(FIELDS * count + 1, sizeof *values, error);
    if (!values)
        return;
    for (int64_t i = 0; i < count; i++) {
        double *row = values + i;
        row[ID * count] = (double)stars[i].id;
        row[X * count] = stars[i].x;
        row[Y * count] = stars[i].y;
        row[RA * count] = row[DEC * count] = NAN;
        if (sky)
            sky_from_pixel(sky, stars[i].x, stars[i].y, &row[RA * count], &row[DEC * count]);
    }
    const struct table_field fields[] = {{"id", NULL, "number", true, values},
                                         {"x", "pix", "column", false, values + X * count},
                                         {"y", "pix", "row", false, values + Y * count},
                                         {"ra", "deg", "longitude", false, values + RA * count},
                                         {"dec", "deg", "latitude", false, values + DEC * count}};
    struct output_file output;
    output_file_claim(&output, path, true, error);
    table_write(&output, path, fields, FIELDS, count, error);
    output_file_release(&output);
    free(values);
}

int main(int argc, char **argv) {
    const struct listener notes = {print_note, stderr};
    nshmc_error error = {0};
    struct image_source image;
    struct crop_request request;
    int64_t count = 0;
    if (argc < 4)
        return 1;
    if (!image_open(argv[1], &notes, &image, &error) && argc > 4 &&
        !crop_parse(argv[4], &request, &error))
        crop_apply(&image, request, &notes, &error);
    struct listed_star *stars = star_list_read(argv[2], &image, &notes, &count, &error);
    struct sky *sky = sky_open(&image.description, &notes, &error);
    if (!error.status)
        write_stars(argv[3], stars, count, sky, &error);
    sky_close(sky);
    free(stars);
    source_close(&image);
    fputs(error.message, stderr);
    return error.status ? 2 : 0;
}
