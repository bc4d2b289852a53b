#include "check.h"

#include "format/sky.h"
#include "format/table_writer.h"
#include "input/star_list.h"

#include <stdio.h>
#include <unistd.h>

/* Pixels of 0.36 arcsec, with RA 150 and Dec -0.5 at x = 10, y = 20. */
static char cards[] = "CTYPE1  = 'RA---TAN'\nCTYPE2  = 'DEC--TAN'\nCRVAL1  = 150\nCRVAL2  = -0.5\n"
                      "CRPIX1  = 11\nCRPIX2  = 21\nCDELT1  = -1D-4\nCDELT2  = 1D-4\n";

struct reading {
    struct listed_star stars[4];
    int64_t count;
    char notes[2048];
    nshmc_error error;
};

static void keep_note(void *user, const char *text) {
    struct reading *reading = user;
    const size_t used = strlen(reading->notes);
    snprintf(reading->notes + used, sizeof reading->notes - used, "%s\n", text);
}

/* The image is a crop that begins at x = 100, y = 200. */
static struct reading read_file(const char *path, bool with_wcs) {
    struct reading reading = {0};
    const struct image_source image = {
        .description = {.fits_cards = with_wcs ? cards : NULL, .crop = {.start = {100, 200}}}};
    struct listed_star *stars = star_list_read(
        path, &image, &(struct listener){keep_note, &reading}, &reading.count, &reading.error);
    assert_true((stars == NULL) == (reading.error.status != NSHMC_OK));
    if (stars)
        memcpy(reading.stars, stars, (size_t)int_min(reading.count, 4) * sizeof *stars);
    free(stars);
    unlink(path);
    return reading;
}

static struct reading read_text(const char *text, bool with_wcs) {
    FILE *file = fopen("stars.txt", "w");
    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
    return read_file("stars.txt", with_wcs);
}

static void assert_has(const char *text, const char *part) {
    if (!strstr(text, part))
        fail_msg("'%s' lacks '%s'", text, part);
}

TEST(every_form_gives_the_same_star) {
    static const struct {
        const char *text;
        bool with_wcs;
        int id;
        int line;
        const char *note;
    } cases[] = {
        {"110 220\n", false, 1, 1, ""},
        {"110 220 5e3\n", false, 1, 1, "no header"},
        {"x y flux\n110 220 5e3\n", true, 1, 2, ""},
        {"NUMBER X_IMAGE Y_IMAGE\n7 111 221\n", false, 7, 2, ""},
        {"id,x,y\nVega,110,220\n", false, 1, 2, "has no numbers"},
        {"dec,ra,id\n-0.5,150,0\n", true, 0, 2, ""},
        {"name RAJ2000 DEJ2000\na 10:00:00 -00:30:00\n", true, 1, 2, ""},
        {"x,y,ra,dec\n1,2,150,-0.5\n", true, 1, 2, "placed by ra and dec"},
        {"x,y,ra,dec\n110,220,,\n", false, 1, 2, "no celestial WCS"},
        {"image\npoint(111,221) # point=x text={12}\n", true, 12, 2, ""},
        {"cross point 111 221\n", false, 1, 1, "upside down"},
        {"icrs;circle(10:00:00,-0:30:00,2\") # text={a; b}\n", true, 1, 1, "numbered in order"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct reading reading = read_text(cases[i].text, cases[i].with_wcs);
        assert_string_equal(reading.error.message, "");
        assert_int_equal(reading.count, 1);
        assert_near(reading.stars[0].x, 10, 1e-6);
        assert_near(reading.stars[0].y, 20, 1e-6);
        assert_int_equal(reading.stars[0].id, cases[i].id);
        assert_int_equal(reading.stars[0].line, cases[i].line);
        assert_has(reading.notes, cases[i].note);
        assert_true(*cases[i].note || !*reading.notes);
    }
}

TEST(a_bad_list_is_refused_by_its_line) {
    static const char *const cases[][2] = {
        {"id x y\n4 1 2\n5 3 4\n4 5 6\n", "line 4: the id 4 is also that of line 2"},
        {"id x y\n1.5 1 2\n", "line 2: the id is 1.5"},
        {"id,x,y\n1,1,2\n,3,4\n", "line 3: the id is ''"},
        {"1 2\n3 nan\n", "line 2: the y is 'nan'"},
        {"1 2 3 4\n", "line 1: it has 4 values"},
        {"1 2 3\n4 5\n", "line 2: it has 2 values"},
        {"x flux\n1 2\n", "line 1: the header has no column called y"},
        {"10:00:00 -00:30:00\n", "line 1: the x is '10:00:00'; for the sky"},
        {"ra dec\n150 -91\n", "line 2: the position 150, -91"},
        {"ra dec\n330 0\n", "line 2: the position is far"},
        {"image\nbox(1,2,3,4,0)\n", "line 2: the shape box"},
        {"# nothing\n", "it is not a table"},
        {"SIMPLE  = and no more", "FITS"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct reading reading = read_text(cases[i][0], true);
        assert_has(reading.error.message, "--stars: 'stars.txt': ");
        assert_has(reading.error.message, cases[i][1]);
        assert_int_equal(reading.count, 0);
    }
    const struct reading reading = read_text("ra dec\n150 0\n", false);
    assert_has(reading.error.message, "no celestial WCS");
}

TEST(only_a_star_with_no_pixel_is_left_out) {
    const struct reading reading = read_text("ra dec\n330 0\n150 -0.6\n", true);
    assert_int_equal(reading.count, 1);
    assert_int_equal(reading.stars[0].id, 2);
    assert_near(reading.stars[0].y, 20 - 1000, 0.01);
    assert_has(reading.notes, "left out: 1, the first on line 2");
}

static void write_fields(const char *path, const struct table_field *fields, int count, int rows) {
    nshmc_error error = {0};
    struct output_file output;
    output_file_claim(&output, path, false, &error);
    table_write(&output, path, fields, count, rows, &error);
    output_file_release(&output);
    assert_string_equal(error.message, "");
}

TEST(a_written_table_reads_back) {
    static const char *const paths[] = {"stars.csv", "stars.txt",
#ifdef NSHMC_WITH_FITS
                                        "stars.fits", "stars.FIT"
#endif
    };
    const double x[] = {1.0 / 3, -7};
    const double y[] = {41.25, 1e-5};
    double ra[2];
    double dec[2];
    struct sky *sky = sky_open(&(struct image_description){.fits_cards = cards},
                               &(struct listener){0}, &(nshmc_error){0});
    for (int i = 0; i < 2; i++)
        assert_true(sky_from_pixel(sky, x[i], y[i], &ra[i], &dec[i]));
    sky_close(sky);
    const struct table_field fields[] = {{"id", NULL, "a number", true, (double[]){9, 0x1p52 + 1}},
                                         {"x", "pix", "column", false, x},
                                         {"y", "pix", "row", false, y},
                                         {"ra", "deg", "right ascension", false, ra},
                                         {"dec", "deg", "declination", false, dec},
                                         {"x_sd", "pix", "its error", false, (double[]){NAN, 1}},
                                         {"flags", NULL, "faults", true, (double[]){NAN, 1}}};
    for (size_t p = 0; p < COUNT_OF(paths); p++) {
        for (int variant = 0; variant < 4; variant++) {
            const int rows = variant < 2 ? 2 : 0;
            const bool with_wcs = variant % 2;
            write_fields(paths[p], fields, COUNT_OF(fields), rows);
            const struct reading reading = read_file(paths[p], with_wcs);
            assert_string_equal(reading.error.message, "");
            assert_int_equal(reading.count, rows);
            for (int i = 0; i < rows; i++) {
                assert_int_equal(reading.stars[i].id, fields[0].values[i]);
                assert_near(reading.stars[i].x, x[i] - (with_wcs ? 0 : 100), 1e-8);
                assert_near(reading.stars[i].y, y[i] - (with_wcs ? 0 : 200), 1e-8);
            }
        }
    }
}

TEST(other_endings_are_refused) {
    static const char *const paths[] = {"stars", "stars.h5", "stars.fits.gz", "a.csv/stars"};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        assert_int_equal(table_check_name(paths[i], &(nshmc_error){0}), NSHMC_INVALID);
    assert_int_equal(table_check_name("stars.CSV", &(nshmc_error){0}), NSHMC_OK);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_form_gives_the_same_star),
                                       cmocka_unit_test(a_bad_list_is_refused_by_its_line),
                                       cmocka_unit_test(only_a_star_with_no_pixel_is_left_out),
                                       cmocka_unit_test(a_written_table_reads_back),
                                       cmocka_unit_test(other_endings_are_refused)};
    char folder[] = "/tmp/nshmc-stars-XXXXXX";
    if (!mkdtemp(folder) || chdir(folder) != 0)
        return 1;
    const int failed = cmocka_run_group_tests(tests, NULL, NULL);
    rmdir(folder);
    return failed;
}
