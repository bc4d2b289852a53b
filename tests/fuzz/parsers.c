/* libFuzzer targets for the parsers that we wrote. FUZZ_TARGET names one of them. */
#include "base/memory.h"
#include "base/numbers.h"
#include "cli/command.h"
#include "cli/config.h"
#include "cli/option_value.h"
#include "format/crop.h"
#include "format/image.h"
#include "format/npy_header.h"
#include "format/npz.h"
#include "format/orientation.h"
#include "format/sky.h"
#include "format/tiff_handle.h"
#include "grid/alignment.h"
#include "grid/stack.h"
#include "input/circles.h"
#include "input/matrix_market.h"
#include "input/psf_option.h"
#include "input/star_list.h"
#include "input/text_file.h"
#include "store/file_checksum.h"

#include <math.h>
#include <string.h>
#include <strings.h>
#include <zlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require(bool condition) {
    if (!condition)
        abort();
}

static void headers(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)text;
    const int orientation = orientation_in_exif(data, size);
    require(orientation >= 1 && orientation <= 8);
    struct npy_header header;
    struct image_source source = {.name = ""};
    if (npy_header_parse(data, size, &header, error) ||
        array_shape_interpret(&header.shape, &(struct listener){0}, &source, error))
        return;
    uint64_t index[ARRAY_MOST_AXES];
    array_shape_locate(&header.shape, &source, source.planes * source.height - 1, index);
    for (int axis = 0; axis < header.shape.rank; axis++)
        require(index[axis] < header.shape.length[axis]);
}

/* Names stay inside the working folder, where run.sh has put a file of each format with parts. */
static void names(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)data;
    (void)size;
    const char *slash = strchr(text, '/');
    if (slash && strncmp(text, "a.h5:", 5) != 0)
        return;
    require(image_path_length(text) <= strlen(text));
    struct psf psf;
    struct psf_detail detail = {0};
    if (!psf_option_load(&(struct arguments){.psf = text, .method = METHOD_NEWEST},
                         &(struct image_source){.height = 64, .width = 64, .planes = 1}, &psf,
                         &detail, error))
        require(psf.height <= 64 && psf.width <= 64);
    free(psf.values);
    free(detail.fine.values);
}

static void values(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)data;
    (void)size;
    struct arguments arguments = {0};
    for (const struct option *option = option_table; option->name; option++)
        option_parse(option, text, &arguments, &(nshmc_error){0});
    option_unknown(FOR_ALL, "--", text, error);
    const struct unit unit = unit_find(text);
    require(unit.size == 0 || unit_find(unit.name).size == unit.size);
    struct crop_request request;
    struct image_source image = source_of_one_value(&(double){1}, 8, 8);
    image.planes = 4;
    nshmc_error refusal = {0};
    if (!crop_parse(text, &request, &refusal) &&
        !crop_apply(&image, request, &(struct listener){0}, &refusal))
        require(image.planes <= 4 && image.height <= 8 && image.width <= 8 && image.width > 0);
    source_close(&image);
}

/* What is read must be stored as text that reads the same. */
static void config(const uint8_t *data, size_t size, const char *unused, nshmc_error *error) {
    (void)unused;
    char *stored[2] = {NULL, NULL};
    for (int pass = 0; pass < 2; pass++) {
        struct arguments arguments = {.run = nshmc_options_default()};
        arguments.run.warmup = 0;
        char *text = pass ? strdup(stored[0]) : text_decode((const char *)data, size, error);
        if (text && !config_apply(text, FOR_DECONVOLVE, &arguments, error))
            stored[pass] = config_render(&arguments, FOR_DECONVOLVE, error);
        arguments_release(&arguments);
        free(text);
        if (!stored[0])
            return;
    }
    require(stored[1] && strcmp(stored[0], stored[1]) == 0);
    free(stored[0]);
    free(stored[1]);
}

/* Half of the inputs meet an image with a WCS. */
static struct image_description image_for(size_t size) {
    static char cards[] = "CTYPE1  = 'RA---TAN'\nCTYPE2  = 'DEC--TAN'\nCRVAL1  = 15\n"
                          "CDELT1  = -0.01\nCDELT2  = 0.01\nLTV1    = 3\n";
    return (struct image_description){.fits_cards = size % 2 ? cards : NULL};
}

static void stars(const uint8_t *data, size_t size, const char *unused, nshmc_error *error) {
    (void)unused;
    const struct image_description image = image_for(size);
    char *text = text_decode((const char *)data, size, error);
    int64_t count = 0;
    struct listed_star *found =
        text ? star_list_parse(text, &image, &(struct listener){0}, &count, error) : NULL;
    require(!found == (error->status != NSHMC_OK));
    for (int64_t i = 0; found && i < count; i++)
        require(isfinite(found[i].x) && isfinite(found[i].y) && found[i].id >= 0 &&
                (i == 0 || found[i].id != found[0].id));
    free(found);
    free(text);
}

/* Lines are cards. */
static void sky(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)data;
    (void)size;
    struct sky *opened = sky_open(&(struct image_description){.fits_cards = (char *)text},
                                  &(struct listener){0}, error);
    double ra = 0;
    double dec = 0;
    if (opened && sky_from_pixel(opened, 3, 4, &ra, &dec)) {
        require(ra >= 0 && ra < 360 && isfinite(dec));
        sky_to_pixel(opened, ra, dec, &(double){0}, &(double){0});
    }
    sky_close(opened);
}

static void circles(const uint8_t *data, size_t size, const char *unused, nshmc_error *error) {
    (void)unused;
    char *text = text_decode((const char *)data, size, error);
    int64_t count = 0;
    const struct image_description image = image_for(size);
    struct circle *found =
        text ? circles_parse(text, &image, &(struct listener){0}, &count, error) : NULL;
    for (int64_t i = 0; i < count && !error->status; i++)
        require(found[i].radius > 0 && found[i].label >= 1 && !isnan(found[i].x + found[i].y));
    free(found);
    free(text);
}

static void matrices(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    struct sparse_matrix matrix = {0};
    struct zip zip;
    char *own = strdup(text);
    if (matrix_market_is(own))
        matrix = matrix_market_parse(own, error);
    else if (!zip_list((struct byte_run){data, size}, &zip, error) && npz_is_sparse(&zip))
        matrix = npz_read_sparse(&zip, error);
    free(numeric_array_of_npy(data, size, &(nshmc_error){0}).values);
    for (const struct matrix_entry *entry = matrix.entries;
         entry && entry < matrix.entries + matrix.count; entry++)
        require(entry->row >= 0 && entry->row < matrix.rows && entry->column >= 0 &&
                entry->column < matrix.columns && isfinite(entry->value));
    free(matrix.entries);
    free(own);
}

static const char SCRATCH[] = "scratch";

static void write_scratch(const uint8_t *data, size_t size) {
    FILE *file = fopen(SCRATCH, "wb");
    require(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
}

/* A piece of it must be writable in each format, and the whole must serve as that piece's map. */
static void crop_and_write(const char *name, struct image_source *whole) {
    static const char *const outputs[] = {"out.tif", "out.ome.tif", "out.mrc", "out.fits"};
    const struct listener quiet = {0};
    struct image_source piece;
    nshmc_error error = {0};
    if (!image_open(name, &quiet, &piece, &error) &&
        !crop_apply(&piece, (struct crop_request){.start = {1}}, &quiet, &error)) {
        for (size_t i = 0; i < COUNT_OF(outputs); i++) {
            struct output_file output;
            error = (nshmc_error){0};
            if (!image_claim(&output, outputs[i], &piece, true, &error))
                image_write(&output, &piece, &quiet, &error);
            output_file_release(&output);
        }
        error = (nshmc_error){0};
        if (!align_map(whole, &piece, &quiet, &error))
            require(whole->width == piece.width &&
                    (whole->planes == 1 || whole->planes == piece.planes));
    }
    source_close(&piece);
}

/* What opens must be readable at its corners, and have axes that can be written again. */
static void open_scratch(const char *name, nshmc_error *error) {
    struct image_source source;
    if (!image_open(name, &(struct listener){0}, &source, error) && source.width < 1 << 16) {
        double *row = memory_alloc(source.width, sizeof *row, error);
        source_read(&source, 0, 1, row, error);
        free(row);
        const struct stack stack = stack_of(&source);
        int64_t frames = 1;
        for (int axis = 0; axis < stack_count(&stack); axis++)
            frames *= stack.lengths[axis];
        require(frames == source_frames(&source));
        if (!error->status && source.planes * source.height * source.width < 1 << 12)
            crop_and_write(name, &source);
    }
    source_close(&source);
}

static void mrc(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)text;
    if (size < 212 || memcmp(data + 208, "MAP", 3) != 0 || data[0] > 30)
        return;
    write_scratch(data, size);
    open_scratch(SCRATCH, error);
}

/* Lines are cards, and an empty one begins another extension. The pixels are 2 x 2 x 2. */
static void fits(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    enum { CARD = 80, BLOCK = 2880 };
    static const char *const layout[] = {"BITPIX  = 8", "NAXIS   = 3", "NAXIS1  = 2", "NAXIS2  = 2",
                                         "NAXIS3  = 2", "PCOUNT  = 0", "GCOUNT  = 1"};
    (void)data;
    (void)size;
    FILE *file = fopen(SCRATCH, "wb");
    require(file);
    for (int hdu = 0; *text && hdu < 6; hdu++) {
        fprintf(file, "%-*s", CARD,
                hdu ? "XTENSION= 'IMAGE   '" : "SIMPLE  =                    T");
        for (size_t i = 0; i < COUNT_OF(layout) - (hdu ? 0 : 2); i++)
            fprintf(file, "%-*s", CARD, layout[i]);
        for (size_t length = 1; length > 0; text += length + (text[length] == '\n')) {
            length = strcspn(text, "\n");
            const bool structural = strncasecmp(text, "NAXIS", 5) == 0 || *text == 'Z' ||
                                    (*text && strncasecmp(text + 1, "COUNT", 5) == 0);
            fprintf(file, "%-*.*s", CARD,
                    length && structural ? 0 : (int)int_min(CARD, (int64_t)length), text);
            if (!*text)
                break;
        }
        fprintf(file, "%-*s", (int)(BLOCK - ftell(file) % BLOCK), "END");
        fprintf(file, "%-*s", BLOCK, "");
    }
    require(fclose(file) == 0);
    open_scratch(SCRATCH, error);
}

/* ImageJ's, OME's or tifffile's, on a TIFF of six pages. */
static void descriptions(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    (void)data;
    struct tiff_handle handle;
    tiff_open(&handle, SCRATCH, "w");
    for (int page = 0; page < (size % 4 ? 6 : 1); page++) {
        TIFFSetField(handle.tiff, TIFFTAG_IMAGEWIDTH, 2);
        TIFFSetField(handle.tiff, TIFFTAG_IMAGELENGTH, 1);
        TIFFSetField(handle.tiff, TIFFTAG_BITSPERSAMPLE, 8);
        TIFFSetField(handle.tiff, TIFFTAG_IMAGEDESCRIPTION, page ? "" : text);
        require(TIFFWriteScanline(handle.tiff, (char[2]){0}, 0, 0) == 1 &&
                TIFFWriteDirectory(handle.tiff));
    }
    TIFFClose(handle.tiff);
    open_scratch(size % 3 ? SCRATCH : size % 2 ? "scratch:series=1" : "scratch:1", error);
}

/* A checksum that passes has the length and the checksum of what follows it. */
static void checksum(const uint8_t *data, size_t size, const char *text, nshmc_error *error) {
    write_scratch(data, size);
    if (file_checksum_verify(MPI_COMM_NULL, SCRATCH, error))
        return;
    require(size >= FILE_CHECKSUM_BYTES && file_checksum_is_present(SCRATCH));
    char due[64];
    snprintf(due, sizeof due, " %zu more bytes, CRC-32 %08lx", size - FILE_CHECKSUM_BYTES,
             crc32_z(0, data + FILE_CHECKSUM_BYTES, size - FILE_CHECKSUM_BYTES));
    require(strstr(text, due));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const struct {
        const char *name;
        void (*run)(const uint8_t *data, size_t size, const char *text, nshmc_error *error);
    } targets[] = {{"headers", headers},   {"names", names},
                   {"values", values},     {"config", config},
                   {"circles", circles},   {"mrc", mrc},
                   {"fits", fits},         {"descriptions", descriptions},
                   {"checksum", checksum}, {"stars", stars},
                   {"sky", sky},           {"matrices", matrices}};
    const char *wanted = getenv("FUZZ_TARGET");
    size_t index = 0;
    while (wanted && index < COUNT_OF(targets) && strcmp(wanted, targets[index].name) != 0)
        index++;
    require(wanted && index < COUNT_OF(targets));
    h5_prepare_process();
    nshmc_error error = {0};
    char *text = strndup((const char *)data, size);
    targets[index].run(data, size, text, &error);
    free(text);
    return 0;
}
