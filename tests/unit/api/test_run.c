/* Runs on any number of ranks. */
#include "check.h"

#include "grid/collective.h"
#include "nshmc/nshmc.h"

#include <stdio.h>
#include <unistd.h>

enum { HEIGHT = 70, WIDTH = 45, PIXELS = HEIGHT * WIDTH };

static double truth(int pixel) {
    return pixel % WIDTH < 20 ? 100 : 160;
}

TEST(an_array_is_denoised_alike_on_any_ranks) {
    static double image[PIXELS];
    static double mean[2][PIXELS];
    static double std[2][PIXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 7);
    for (int i = 0; i < PIXELS; i++)
        image[i] = truth(i) + gsl_ran_gaussian(random, 10);
    double sigma = 0;
    nshmc_options options = nshmc_options_default();
    assert_int_equal(
        nshmc_denoise(MPI_COMM_SELF, image, HEIGHT, WIDTH, &options, mean[0], std[0], NULL, NULL),
        0);
    options.ranks_per_chain = comm_size(MPI_COMM_WORLD);
    assert_int_equal(nshmc_denoise(MPI_COMM_WORLD, image, HEIGHT, WIDTH, &options, mean[1], std[1],
                                   &sigma, NULL),
                     0);
    double squared_error = 0;
    for (int i = 0; i < PIXELS; i++) {
        assert_near(mean[1][i], mean[0][i], 1e-9);
        assert_near(std[1][i], std[0][i], 1e-9);
        assert_near(std[1][i], 6, 5.5);
        squared_error += pow(mean[1][i] - truth(i), 2) / PIXELS;
    }
    assert_near(sigma, 10, 1);
    assert_true(squared_error < 100.0 / 4);

    image[PIXELS - 1] = INFINITY;
    nshmc_error error;
    nshmc_denoise(MPI_COMM_WORLD, image, HEIGHT, WIDTH, NULL, mean[0], NULL, NULL, &error);
    assert_int_equal(error.status, NSHMC_INVALID);
    assert_non_null(strstr(error.message, "row 69, column 44 is infinite"));
}

/* A star of 20,000 on a sky of 50, under a 3 x 3 box. Region 3 holds it, and region 1 only sky. */
static void expose_star(double *image, double *labels, double *mask) {
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 9);
    for (int i = 0; i < PIXELS; i++) {
        const int distance = (int)int_max(abs(i / WIDTH - 30), abs(i % WIDTH - 20));
        mask[i] = i != 100;
        image[i] = i == 100 ? 1e6 : gsl_ran_poisson(random, 50 + (distance <= 1) * 20000.0 / 9);
        labels[i] = distance <= 3 ? 3 : i >= PIXELS - 5 * WIDTH;
    }
}

TEST(a_blurred_array_is_restored_with_its_mask_and_regions) {
    static double pixels[PIXELS];
    static double labels[PIXELS];
    static double mask[PIXELS];
    static double mean[2][PIXELS];
    static const double box[9] = {1, 1, 1, 1, 1, 1, 1, 1, 1};
    expose_star(pixels, labels, mask);
    nshmc_image image = nshmc_image_default(pixels, HEIGHT, WIDTH);
    image.psf = box;
    image.psf_height = image.psf_width = 3;
    image.mask = mask;
    image.regions = labels;
    double flux[2][3];
    nshmc_estimate estimate = nshmc_estimate_default(mean[0], NULL);
    estimate.region_count = 2;
    estimate.region_mean = flux[0];
    estimate.region_std = flux[1];
    nshmc_options options = nshmc_options_default();
    options.warmup = options.draws = 40;
    nshmc_error error;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error),
                     NSHMC_INVALID);
    assert_non_null(strstr(error.message, "region_count"));
    estimate.region_count = 3;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error), 0);
    assert_near(mean[0][30 * WIDTH + 20], 20050, 1000);
    assert_near(mean[0][100], 50, 10);
    assert_near(flux[0][0], 50 * 5 * WIDTH, 4 * flux[1][0]);
    assert_true(isnan(flux[0][1]));
    assert_near(flux[0][2], 20000 + 50 * 49, 4 * flux[1][2]);
    assert_near(flux[1][2], sqrt(20000 + 50 * 49), 60);

    pixels[100] = NAN;
    assert_int_equal(nshmc_deconvolve(MPI_COMM_SELF, pixels, HEIGHT, WIDTH, box, 3, 3, &options,
                                      mean[1], NULL, NULL, NULL),
                     0);
    for (int i = 0; i < PIXELS; i++)
        assert_near(mean[1][i], mean[0][i], 1e-8);
    nshmc_deconvolve(MPI_COMM_WORLD, pixels, HEIGHT, WIDTH, NULL, 3, 3, NULL, NULL, NULL, NULL,
                     &error);
    assert_non_null(strstr(error.message, "the PSF"));
}

static int failing_value(void *calls_left, size_t dim, const double *x, double *out) {
    (void)dim;
    out[0] = x[0] * x[0] / 2;
    return --*(int *)calls_left == 0;
}

TEST(a_camera_frame_is_denoised_in_its_own_units) {
    static double image[PIXELS];
    static double mean[PIXELS];
    static double std[PIXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 8);
    double flux = 0;
    for (int i = 0; i < PIXELS; i++) {
        image[i] = 50 + gsl_ran_poisson(random, truth(i) == 100 ? 10 : 1000) / 4.0;
        flux += image[i] - 50;
    }
    nshmc_options options = nshmc_options_default();
    options.gain = 4;
    options.offset = 50;
    options.read_noise = 0;
    double sigma = 0;
    assert_int_equal(
        nshmc_denoise(MPI_COMM_WORLD, image, HEIGHT, WIDTH, &options, mean, std, &sigma, NULL), 0);
    double restored = 0;
    double spread[2] = {0};
    for (int i = 0; i < PIXELS; i++) {
        restored += mean[i] - 50;
        spread[truth(i) != 100] += std[i];
    }
    assert_near(restored / flux, 1, 0.002);
    assert_near(spread[1] / 25 / (spread[0] / 20), 10, 4);
    assert_near(sigma, sqrt(flux / PIXELS / 4), 0.01);
    options.gain = -4;
    assert_int_equal(
        nshmc_denoise(MPI_COMM_WORLD, image, HEIGHT, WIDTH, &options, mean, std, NULL, NULL),
        NSHMC_INVALID);
}

TEST(a_callback_that_fails_on_one_rank_stops_all_and_leaves_no_file) {
    char folder[] = "/tmp/nshmc-test-XXXXXX";
    if (comm_rank(MPI_COMM_WORLD) == 0)
        assert_non_null(mkdtemp(folder));
    MPI_Bcast(folder, sizeof folder, MPI_CHAR, 0, MPI_COMM_WORLD);
    char path[64];
    snprintf(path, sizeof path, "%s/out.h5", folder);

    int calls_left = comm_rank(MPI_COMM_WORLD) == comm_size(MPI_COMM_WORLD) - 1 ? 3000 : -1;
    nshmc_energy energy = nshmc_energy_default(1);
    energy.user = &calls_left;
    energy.value = failing_value;
    nshmc_options options = nshmc_options_default();
    options.sampler = NSHMC_SAMPLER_RWMH;
    nshmc_error error;
    assert_int_equal(nshmc_sample(MPI_COMM_WORLD, &energy, &options, path, &error), NSHMC_FAILED);
    assert_string_equal(error.message, "the energy's value callback returned 1");
    if (comm_rank(MPI_COMM_WORLD) == 0)
        assert_int_equal(rmdir(folder), 0);
}

TEST(a_crop_under_an_oversampled_psf_is_that_piece_under_the_binned_one) {
    enum { TOP = 20, ROWS = 24, LEFT = 10, COLUMNS = 22, PIECE = ROWS * COLUMNS };
    static double pixels[PIXELS];
    static double labels[PIXELS];
    static double mask[PIXELS];
    static double piece[PIECE];
    static double mean[2][PIECE];
    double ones[81];
    for (int i = 0; i < 81; i++)
        ones[i] = 1;
    expose_star(pixels, labels, mask);
    for (int i = 0; i < PIECE; i++)
        piece[i] = pixels[(TOP + i / COLUMNS) * WIDTH + LEFT + i % COLUMNS];
    nshmc_options options = nshmc_options_default();
    options.gain = 1;
    options.warmup = options.draws = options.leapfrog_steps = 4;
    nshmc_image image = nshmc_image_default(piece, ROWS, COLUMNS);
    image.stars = NSHMC_STARS_NONE; /* they are drawn from the fine samples, and so differ */
    image.psf = ones;
    image.psf_height = image.psf_width = 3;
    nshmc_estimate estimate = nshmc_estimate_default(mean[0], NULL);
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
    image.pixels = pixels;
    image.height = HEIGHT;
    image.width = WIDTH;
    image.mask = mask;
    image.psf_height = image.psf_width = 9;
    image.psf_oversample = 3;
    memcpy(image.crop_x, (size_t[]){LEFT, LEFT + COLUMNS}, sizeof image.crop_x);
    memcpy(image.crop_y, (size_t[]){TOP, TOP + ROWS}, sizeof image.crop_y);
    estimate.mean = mean[1];
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
    for (int i = 0; i < PIECE; i++)
        assert_near(mean[1][i], mean[0][i], 1e-3);
    image.crop_x[1] = WIDTH + 1;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL),
                     NSHMC_INVALID);
}

enum { DEPTH = 7, SIDE = 12, VOXELS = DEPTH * SIDE * SIDE, BEAD = (3 * SIDE + 5) * SIDE + 7 };

/* A bead of 20,000 on a ground of 50, under a box of 3 x 1 x 3, with one bad pixel. */
TEST(a_volume_is_restored_with_its_region_and_its_bad_pixel) {
    static double pixels[VOXELS];
    static double labels[VOXELS];
    static double bad[VOXELS];
    static double mean[VOXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 11);
    for (int i = 0; i < VOXELS; i++) {
        labels[i] = abs(i / SIDE / SIDE - 3) <= 1 && i / SIDE % SIDE == 5 && abs(i % SIDE - 7) <= 1;
        pixels[i] = gsl_ran_poisson(random, 50 + labels[i] * 20000 / 9);
    }
    pixels[20] = bad[20] = 1e6;
    nshmc_options options = nshmc_options_default();
    options.gain = 1;
    options.chains = 1;
    options.draws = 20;
    nshmc_image image = nshmc_image_default(pixels, SIDE, SIDE);
    image.depth = DEPTH;
    image.psf = (double[]){1, 1, 1, 1, 1, 1, 1, 1, 1};
    image.psf_depth = image.psf_width = 3;
    image.psf_height = 1;
    image.regions = labels;
    image.bad_pixels = bad;
    memcpy(image.voxel, (double[]){0.3, 0.1, 0.1}, sizeof image.voxel);
    double flux = 0;
    nshmc_estimate estimate = nshmc_estimate_default(mean, NULL);
    estimate.region_count = 1;
    estimate.region_mean = &flux;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
    assert_near(mean[BEAD], 20000, 1500);
    assert_near(flux, 20450, 700);
    assert_near(mean[20], 50, 30);

    nshmc_error error;
    image.voxel[0] = -1;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error),
                     NSHMC_INVALID);
    assert_non_null(strstr(error.message, "image.voxel"));
}

TEST(the_frames_of_a_movie_borrow_from_each_other) {
    enum { FRAMES = 4, EDGE = 32, ALL = FRAMES * EDGE * EDGE };
    static double pixels[ALL];
    static double mean[ALL];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 13);
    for (int i = 0; i < ALL; i++)
        pixels[i] = 10 * sin(pow(i % (EDGE * EDGE), 2)) + gsl_ran_gaussian(random, 1);
    nshmc_options options = nshmc_options_default();
    options.sigma = 1;
    options.use_time = true;
    nshmc_image image = nshmc_image_default(pixels, EDGE, EDGE);
    image.depth = FRAMES;
    nshmc_estimate estimate = nshmc_estimate_default(mean, NULL);
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
    /* So rough a scene leaves only the frames' mean to gain from. */
    double squares = 0;
    for (int i = 0; i < ALL; i++)
        squares += pow(mean[i] - 10 * sin(pow(i % (EDGE * EDGE), 2)), 2);
    assert_near(squares / ALL, 1.0 / FRAMES, 0.05);

    nshmc_error error;
    image.regions = pixels;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error),
                     NSHMC_INVALID);
    assert_non_null(strstr(error.message, "measure image.regions by the program"));

    image.regions = NULL;
    image.psf = (double[]){1};
    image.psf_height = image.psf_width = 1;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error),
                     NSHMC_INVALID);
    assert_non_null(strstr(error.message, "options.use_time"));
}

TEST(the_verdict_names_a_faulty_psf_and_chains_that_have_not_mixed) {
    static double pixels[PIXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 12);
    for (int i = 0; i < PIXELS; i++)
        pixels[i] = truth(i) + gsl_ran_gaussian(random, 10);
    char warnings[2000] = "stale";
    nshmc_estimate estimate = nshmc_estimate_default(NULL, NULL);
    estimate.warnings = warnings;
    estimate.warnings_size = sizeof warnings;
    nshmc_image image = nshmc_image_default(pixels, HEIGHT, WIDTH);
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, NULL, &estimate, NULL), 0);
    assert_true(estimate.converged && estimate.warning_count == 0);
    assert_string_equal(warnings, "");

    nshmc_options options = nshmc_options_default();
    options.sampler = NSHMC_SAMPLER_RWMH;
    options.step_size = 1e-3;
    options.bases = 1;
    options.warmup = 0;
    options.draws = 40;
    image.psf = (double[]){0, 0, 0, 0, 1, 4, 1, 0, 0};
    image.psf_height = 1;
    image.psf_width = 9;
    for (int mended = 0; mended < 2; mended++) {
        image.psf_centre = mended;
        assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
        assert_false(estimate.converged);
        assert_non_null(strstr(warnings, "options.draws"));
        assert_int_equal(strstr(warnings, "image.psf_centre moves it") == NULL, mended);
    }
}

TEST(stars_are_found_or_listed_and_their_psf_is_inferred) {
    enum { STARS = 6, SPAN = 15 };
    static const double places[STARS][2] = {{10.3, 11}, {33, 12.6}, {11.5, 34.5},
                                            {34.1, 35}, {12, 57.8}, {32.7, 58.2}};
    static double pixels[PIXELS];
    static double diffuse[PIXELS];
    double psf[SPAN * SPAN];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 3);
    for (int y = 0; y < SPAN; y++)
        for (int x = 0; x < SPAN; x++)
            psf[y * SPAN + x] = gsl_ran_bivariate_gaussian_pdf(x - 7, y - 7, 1.2, 1.2, 0);
    for (int y = 0; y < HEIGHT; y++)
        for (int x = 0; x < WIDTH; x++) {
            double light = 100;
            for (int s = 0; s < STARS; s++)
                light +=
                    1e4 * (7 - s) *
                    gsl_ran_bivariate_gaussian_pdf(x - places[s][0], y - places[s][1], 1.2, 1.2, 0);
            pixels[y * WIDTH + x] = gsl_ran_poisson(random, light);
        }
    nshmc_options options = nshmc_options_default();
    options.gain = 1;
    options.chains = 1;
    options.warmup = options.draws = 40;
    for (int way = 0; way < 3; way++) {
        double inferred[SPAN * SPAN];
        nshmc_star stars[STARS - 1];
        nshmc_image image = nshmc_image_default(pixels, HEIGHT, WIDTH);
        image.psf_from_stars = way == 2;
        image.psf = image.psf_from_stars ? NULL : psf;
        image.psf_height = image.psf_width = image.psf ? SPAN : 0;
        image.star_positions = way == 1 ? *places : NULL;
        image.star_count = way == 1 ? STARS : 0;
        nshmc_estimate estimate = nshmc_estimate_default(NULL, NULL);
        estimate.stars = stars;
        estimate.star_room = COUNT_OF(stars);
        estimate.diffuse = diffuse;
        estimate.psf = image.psf ? NULL : inferred;
        estimate.psf_side = SPAN;
        assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
        assert_int_equal(estimate.star_count, STARS);
        for (int s = 0; s < STARS - 1; s++) {
            assert_near(stars[s].flux, 1e4 * (7 - s), 4 * stars[s].flux_sd);
            assert_near(stars[s].flux_sd / sqrt(stars[s].flux), 2, 1.3);
            assert_near(stars[s].x, places[s][0], 0.05);
            assert_near(stars[s].y, places[s][1], 0.05);
        }
        assert_near(diffuse[11 * WIDTH + 10], 100, 5);
        for (int i = 0; estimate.psf && i < SPAN * SPAN; i++)
            assert_near(inferred[i], psf[i], 0.003);
    }
}

TEST(dark_frames_and_a_map_of_gains_remove_a_cameras_pattern) {
    enum { DARKS = 12 };
    static double dark[DARKS * PIXELS];
    static double gains[PIXELS];
    static double pixels[PIXELS];
    static double mean[PIXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 5);
    for (int i = 0; i < PIXELS; i++) {
        const double offset = i % 2 ? 80 : 120;
        const double read_noise = i % 37 ? 1 : 30;
        gains[i] = i % 3 == 0 ? 0.4 : 0.55;
        pixels[i] = offset +
                    (gsl_ran_poisson(random, 20) + gsl_ran_gaussian(random, read_noise)) / gains[i];
        for (int frame = 0; frame < DARKS; frame++)
            dark[frame * PIXELS + i] = offset + gsl_ran_gaussian(random, read_noise) / gains[i];
    }
    nshmc_image image = nshmc_image_default(pixels, HEIGHT, WIDTH);
    image.gain_map = gains;
    image.dark = dark;
    image.dark_count = DARKS;
    nshmc_estimate estimate = nshmc_estimate_default(mean, NULL);
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, NULL, &estimate, NULL), 0);
    for (int i = 0; i < PIXELS; i++) /* to within the noise of an ordinary pixel */
        assert_near(mean[i], 100 + 20 / 0.5, 9);
    nshmc_options options = nshmc_options_default();
    options.gain = 1;
    nshmc_error error;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, &error),
                     NSHMC_INVALID);
    assert_non_null(strstr(error.message, "options.gain is given both as a number and as a map"));
}

TEST(a_blank_frame_raises_the_error_of_a_region) {
    enum { BLANK = 128 };
    static double blank[BLANK * BLANK];
    static double regions[PIXELS];
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (int i = 0; i < BLANK * BLANK; i++) /* each value fills two pixels */
        blank[i] = i % 2 ? blank[i - 1] : gsl_ran_ugaussian(random);
    for (int i = 0; i < PIXELS; i++)
        regions[i] = 1;
    nshmc_image image = nshmc_image_default(blank, HEIGHT, WIDTH);
    image.regions = regions;
    image.noise_correlation = blank;
    image.noise_correlation_height = image.noise_correlation_width = BLANK;
    nshmc_options options = nshmc_options_default();
    options.sigma = 1;
    options.draws = 50;
    double std = 0;
    nshmc_estimate estimate = nshmc_estimate_default(NULL, NULL);
    estimate.region_count = 1;
    estimate.region_std = &std;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL), 0);
    assert_near(std / sqrt(PIXELS), M_SQRT2, 4 * M_SQRT2 / sqrt(2 * 400));
    image.white_noise = true;
    assert_int_equal(nshmc_restore(MPI_COMM_WORLD, &image, &options, &estimate, NULL),
                     NSHMC_INVALID);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_array_is_denoised_alike_on_any_ranks),
        cmocka_unit_test(a_blurred_array_is_restored_with_its_mask_and_regions),
        cmocka_unit_test(a_crop_under_an_oversampled_psf_is_that_piece_under_the_binned_one),
        cmocka_unit_test(a_volume_is_restored_with_its_region_and_its_bad_pixel),
        cmocka_unit_test(the_frames_of_a_movie_borrow_from_each_other),
        cmocka_unit_test(the_verdict_names_a_faulty_psf_and_chains_that_have_not_mixed),
        cmocka_unit_test(stars_are_found_or_listed_and_their_psf_is_inferred),
        cmocka_unit_test(a_camera_frame_is_denoised_in_its_own_units),
        cmocka_unit_test(dark_frames_and_a_map_of_gains_remove_a_cameras_pattern),
        cmocka_unit_test(a_blank_frame_raises_the_error_of_a_region),
        cmocka_unit_test(a_callback_that_fails_on_one_rank_stops_all_and_leaves_no_file),
    };
    if (nshmc_denoise(MPI_COMM_WORLD, NULL, 1, 1, NULL, NULL, NULL, NULL, NULL) != NSHMC_INVALID)
        return 1; /* MPI has not started */
    int provided = 0;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided);
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    MPI_Finalize();
    return failures;
}
