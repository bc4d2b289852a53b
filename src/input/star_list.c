#include "input/star_list.h"

#include "base/memory.h"
#include "format/fits_tablereader.h"
#include "format/unpack.h"
#include "input/ds9.h"
#include "input/table_position.h"
#include "input/text_file.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

struct list {
    struct listed_star *stars;
    int64_t count;
    bool of_fits;
    struct locator locator;
};

static const char *line_noun(const struct list *list) {
    return list->of_fits ? "row" : "line";
}

/* Tables of results hold ids as doubles. */
static int64_t whole_id(double id, nshmc_error *error) {
    if (id >= 0 && id < 0x1p53 && id == floor(id))
        return (int64_t)id;
    error_invalid(
        error, "the id is %g; give whole numbers from 0 of up to 15 digits, or leave them out", id);
    return 0;
}

/* RA and Dec come first, since x and y may be those of another frame. */
static bool choose_sky(const struct table *table, struct locator *locator, nshmc_error *error) {
    if (!position_has_sky(table))
        return false;
    if (!position_has_pixels(table))
        return locator_sky(locator, error) != NULL;
    nshmc_error refusal = {0};
    locator->sky = sky_open(locator->image, locator->notes, &refusal);
    if (locator->sky)
        note_send(locator->notes, "the stars are placed by ra and dec, and not by x and y");
    else
        note_send(locator->notes, "the stars are placed by x and y, and not by ra and dec: %s",
                  refusal.status ? refusal.message : "the image has no celestial WCS");
    return locator->sky != NULL;
}

static void read_rows(const struct table *table, struct list *list, nshmc_error *error) {
    const struct listener *notes = list->locator.notes;
    const bool on_sky = choose_sky(table, &list->locator, error);
    position_check_header(table, on_sky, error);
    if (table->has_spare)
        note_send(notes, "the stars' table has no header, so its columns are taken as x, y and a "
                         "third that is ignored");
    if (list->of_fits && !on_sky && !error->status &&
        !strstr(table->headings[COLUMN_X].name, "_IMAGE"))
        note_send(notes, "the stars' x and y are taken to count from 0; if they count from 1, call "
                         "them X_IMAGE and Y_IMAGE");
    const bool labelled = !error->status && position_has_labels(table, "stars'", notes);
    for (int64_t i = 0; i < table->count && !error->status; i++) {
        struct listed_star *star = &list->stars[list->count++];
        position_read(table, i, on_sky, &list->locator, &star->x, &star->y, error);
        star->id = labelled ? whole_id(table_number(table, i, COLUMN_LABEL, error), error) : i + 1;
        star->line = table->lines[i];
        star->is_on_sky = on_sky;
        error_prefix(error, "%s %d", line_noun(list), star->line);
    }
}

static void parse_table(char *text, struct list *list, nshmc_error *error) {
    struct table_layout layout = position_layout();
    layout.allows_spare = true;
    layout.of_fits = list->of_fits;
    struct table table;
    if (!table_parse(text, &layout, &table, error) && table.count == 0 && !table.has_header)
        error_invalid(error, "it is not a table of x and y, or of ra and dec, nor a DS9 file");
    list->stars = error->status ? NULL : memory_alloc(table.count + 1, sizeof *list->stars, error);
    if (list->stars && table.count > 0)
        read_rows(&table, list, error);
    table_release(&table);
}

static void parse_ds9(const char *text, struct list *list, nshmc_error *error) {
    struct circle *shapes = ds9_parse(text, DS9_CENTRES, &list->locator, &list->count, error);
    list->stars = memory_alloc(list->count + 1, sizeof *list->stars, error);
    for (int64_t i = 0; list->stars && i < list->count && !error->status; i++) {
        list->stars[i] =
            (struct listed_star){shapes[i].x, shapes[i].y, whole_id(shapes[i].label, error),
                                 shapes[i].line, list->locator.sky != NULL};
        error_prefix(error, "line %d", shapes[i].line);
    }
    free(shapes);
}

static int compare_ids(const void *first, const void *second) {
    const struct listed_star *a = first;
    const struct listed_star *b = second;
    return a->id != b->id ? (a->id > b->id) - (a->id < b->id) : a->line - b->line;
}

static void check_ids(const struct list *list, nshmc_error *error) {
    struct listed_star *sorted = memory_alloc(list->count + 1, sizeof *sorted, error);
    if (!sorted)
        return;
    memcpy(sorted, list->stars, (size_t)list->count * sizeof *sorted);
    qsort(sorted, (size_t)list->count, sizeof *sorted, compare_ids);
    for (int64_t i = 1; i < list->count && !error->status; i++)
        if (sorted[i].id == sorted[i - 1].id)
            error_invalid(error, "%s %d: the id %" PRId64 " is also that of %s %d", line_noun(list),
                          sorted[i].line, sorted[i].id, line_noun(list), sorted[i - 1].line);
    free(sorted);
}

/* A catalogue may cover far more of the sky than the image's projection does. */
static void move_into_crop(struct list *list, nshmc_error *error) {
    const int64_t *start = list->locator.image->crop.start;
    int64_t kept = 0;
    int first_lost = 0;
    for (int64_t i = 0; i < list->count; i++) {
        struct listed_star star = list->stars[i];
        star.x -= (double)start[AXIS_X];
        star.y -= (double)start[AXIS_Y];
        if (!isnan(star.x))
            list->stars[kept++] = star;
        else if (!first_lost)
            first_lost = star.line;
    }
    if (first_lost && kept == 0)
        error_invalid(error,
                      "%s %d: the position is far from the image, as are all the others in the "
                      "list; check their frame and units",
                      line_noun(list), first_lost);
    else if (first_lost)
        warning_send(list->locator.notes,
                     "stars too far from the image to have a pixel are left out: %" PRId64
                     ", the first on %s %d",
                     list->count - kept, line_noun(list), first_lost);
    list->count = kept;
}

static struct listed_star *parse(char *text, struct list *list, int64_t *count,
                                 nshmc_error *error) {
    if (!list->of_fits && ds9_recognises(text))
        parse_ds9(text, list, error);
    else
        parse_table(text, list, error);
    if (list->stars && !error->status)
        check_ids(list, error);
    if (list->stars && !error->status)
        move_into_crop(list, error);
    locator_release(&list->locator);
    *count = error->status ? 0 : list->count;
    if (!error->status)
        return list->stars;
    free(list->stars);
    return NULL;
}

struct listed_star *star_list_parse(char *text, const struct image_description *image,
                                    const struct listener *notes, int64_t *count,
                                    nshmc_error *error) {
    return parse(text, &(struct list){.locator = {.image = image, .notes = notes}}, count, error);
}

/* Only FITS is read in gzip or bzip2. Looking into a pipe would use up its text. */
static bool is_fits(const char *path) {
    static const char signature[] = "SIMPLE  =";
    char head[sizeof signature] = "";
    struct stat info;
    FILE *file = stat(path, &info) == 0 && S_ISREG(info.st_mode) ? fopen(path, "rb") : NULL;
    if (!file)
        return false;
    const bool whole = fread(head, 1, strlen(signature), file) == strlen(signature);
    fclose(file);
    return whole && (strcmp(head, signature) == 0 || unpack_is_needed(head));
}

static char *read_fits(const char *path, const struct listener *notes, nshmc_error *error) {
#ifdef NSHMC_WITH_FITS
    return fits_table_as_text(path, notes, error);
#else
    (void)path;
    (void)notes;
    error_invalid(error, "this build has no support for FITS; give a text table, or install "
                         "CFITSIO and libbz2, and build again");
    return NULL;
#endif
}

struct listed_star *star_list_read(const char *path, const struct image_source *image,
                                   const struct listener *notes, int64_t *count,
                                   nshmc_error *error) {
    *count = 0;
    if (error->status)
        return NULL;
    struct list list = {.of_fits = is_fits(path),
                        .locator = {.image = &image->description, .notes = notes}};
    char *text = list.of_fits ? read_fits(path, notes, error) : text_file_read(path, error);
    struct listed_star *stars = text ? parse(text, &list, count, error) : NULL;
    free(text);
    error_prefix(error, "--stars: '%s'", path);
    return stars;
}

struct listed_star *star_list_of_positions(const double *positions, int64_t count,
                                           const struct image_source *image, nshmc_error *error) {
    struct list list = {memory_alloc(count + 1, sizeof *list.stars, error), count,
                        .locator.image = &image->description};
    for (int64_t i = 0; i < count && !error->status; i++) {
        list.stars[i] =
            (struct listed_star){positions[2 * i], positions[2 * i + 1], i + 1, .line = (int)i + 1};
        if (!isfinite(list.stars[i].x + list.stars[i].y))
            error_invalid(error, "--stars: the position of star %" PRId64 " is not finite", i + 1);
    }
    if (!error->status)
        move_into_crop(&list, error);
    return list.stars;
}
