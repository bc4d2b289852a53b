#include "cli/command.h"

#include "cli/json.h"
#include "format/image.h"
#include "stats/metrics.h"

#include <math.h>
#include <string.h>

static void print_metrics(const struct arguments *arguments, struct metrics metrics,
                          nshmc_error *error) {
    if (isnan(metrics.ssim))
        note_send(LISTENER(&arguments->run), "SSIM is undefined for images smaller than 11 x 11");
    if (isinf(metrics.psnr))
        note_send(LISTENER(&arguments->run), "the images are equal, so PSNR and SNR are infinite");
    if (arguments->json)
        json_print(arguments->out,
                   json_pack("{so so so}", "psnr", json_number_or_null(metrics.psnr), "snr",
                             json_number_or_null(metrics.snr), "ssim",
                             json_number_or_null(metrics.ssim)),
                   error);
    else
        fprintf(arguments->out, "psnr  %.3f dB\nsnr   %.3f dB\nssim  %.4f\n", metrics.psnr,
                metrics.snr, metrics.ssim);
}

static nshmc_status run(const struct arguments *arguments, nshmc_error *error) {
    struct image_source reference;
    struct image_source image;
    struct metrics metrics;
    image_open(arguments->operands[0], LISTENER(&arguments->run), &reference, error);
    image_open(arguments->operands[1], LISTENER(&arguments->run), &image, error);
    if (!error->status && strcmp(source_shape(&reference).text, source_shape(&image).text) != 0)
        error_invalid(error, "'%s' is %s but '%s' is %s; they must have one shape", reference.name,
                      source_shape(&reference).text, image.name, source_shape(&image).text);
    if (!error->status && !metrics_compare(&reference, &image, arguments->peak, &metrics, error))
        print_metrics(arguments, metrics, error);
    source_close(&reference);
    source_close(&image);
    return error->status;
}

const struct command command_compare = {
    "compare", "REFERENCE IMAGE", "PSNR, SNR and SSIM against a reference", FOR_COMPARE, 2, run};
