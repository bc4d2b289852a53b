/* ImageJ's description, which is lines of key=value, and its private tags, which hold the labels of
 * the slices in UTF-16. */
#include "format/tiff_imagej.h"

#include "grid/stack.h"

#include <iconv.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TAG_COUNTS = 50838, TAG_METADATA = 50839, MAGIC = 0x494a494a, LABELS = 0x6c61626c };

static const char *const length_keys[3] = {"\nframes=", "\nslices=", "\nchannels="};
static const char *const origin_keys[3] = {"\nxorigin=", "\nyorigin=", "\nzorigin="};

/* Returns the bytes written, which stop at any fault. */
static size_t convert(const char *to, const char *from, const void *text, size_t size, void *out,
                      size_t room) {
    iconv_t converter = iconv_open(to, from);
    if ((intptr_t)converter == -1)
        return 0;
    char *next = out;
    iconv(converter, &(char *){(char *)text}, &size, &next, &room);
    iconv_close(converter);
    return (size_t)(next - (char *)out);
}

static uint32_t word_at(const unsigned char *bytes, size_t index, bool big) {
    uint32_t word = 0;
    for (size_t i = 0; i < 4; i++)
        word = word << 8 | bytes[4 * index + (big ? i : 3 - i)];
    return word;
}

static bool get_private(TIFF *tiff, uint32_t tag, TIFFDataType type, uint32_t *count,
                        void *values) {
    const TIFFField *field = TIFFFindField(tiff, tag, TIFF_ANY);
    return field && TIFFFieldPassCount(field) && TIFFFieldReadCount(field) == TIFF_VARIABLE2 &&
           TIFFDataWidth(TIFFFieldDataType(field)) == TIFFDataWidth(type) &&
           TIFFGetField(tiff, tag, count, values);
}

/* The first block lists the kinds of the others, with how many each has. */
static char *read_labels(TIFF *tiff) {
    uint32_t blocks = 0;
    uint32_t size = 0;
    const uint32_t *sizes = NULL;
    const unsigned char *bytes = NULL;
    if (!get_private(tiff, TAG_COUNTS, TIFF_LONG, &blocks, &sizes) ||
        !get_private(tiff, TAG_METADATA, TIFF_BYTE, &size, &bytes) || blocks == 0 || sizes[0] < 4 ||
        sizes[0] > size)
        return NULL;
    const bool big = word_at(bytes, 0, true) == MAGIC;
    char *names = calloc(2 * (size_t)size + blocks + 1, 1);
    char *end = names;
    size_t offset = sizes[0];
    for (size_t kind = 0, block = 1; names && 12 + 8 * kind <= sizes[0]; kind++) {
        for (uint32_t left = word_at(bytes, 2 + 2 * kind, big);
             left > 0 && block < blocks && offset + sizes[block] <= size;
             left--, offset += sizes[block++]) {
            if (word_at(bytes, 1 + 2 * kind, big) != LABELS)
                continue;
            end[convert("UTF-8", big ? "UTF-16BE" : "UTF-16LE", bytes + offset, sizes[block], end,
                        2 * (size_t)sizes[block])] = '\0';
            end += strcspn(end, "\r\n"); /* more lines are about the slice */
            *end++ = '\n';
            *end = '\0';
        }
    }
    return names;
}

/* Labels that only repeat for each channel are the channels' names. */
static void drop_repeats(char *names, int64_t channels) {
    int length = 0;
    char *rest = (char *)stack_name_at(names, channels, &length);
    if (rest && strncmp(names, rest, strlen(rest)) == 0)
        *rest = '\0';
}

bool tiff_is_imagej(TIFF *tiff) {
    return *tiff_described(tiff, "ImageJ=");
}

/* ImageJ's origin is the pixel whose coordinate is 0. With Y inverted, that is by default the last.
 */
static void read_origin(TIFF *tiff, enum axis axis, struct image_axis *own) {
    const char *text = tiff_described(tiff, origin_keys[axis]);
    own->reversed = axis == AXIS_Y && *tiff_described(tiff, "\ninverty=") == 't';
    if (!*text && !own->reversed)
        return;
    own->has_origin = true;
    own->origin = -axis_step(own) *
                  (*text ? strtod(text, NULL) : tiff_long(tiff, TIFFTAG_IMAGELENGTH, 1) - 1.0);
}

void tiff_read_imagej(TIFF *tiff, struct image_source *source) {
    struct image_description *description = &source->description;
    struct image_axis *axes = description->axes;
    for (int i = 0; i < 3; i++) {
        const long length = strtol(tiff_described(tiff, length_keys[i]), NULL, 10);
        if (length > 1)
            stack_add(&description->stack, "TZC"[i], length);
    }
    const char *unit = tiff_described(tiff, "\nunit=");
    const char *z_unit = tiff_described(tiff, "\nzunit=");
    const char *t_unit = tiff_described(tiff, "\ntunit=");
    const char *spacing = tiff_described(tiff, "\nspacing=");
    if (*unit)
        axis_set_unit(&axes[AXIS_X], unit);
    axis_set_unit(&axes[AXIS_Y], tiff_described(tiff, "\nyunit="));
    axis_set_unit(&axes[AXIS_Z], *z_unit ? z_unit : unit);
    axis_set_unit(&axes[AXIS_T], *t_unit ? t_unit : "sec");
    /* ImageJ leaves out a spacing of exactly 1. */
    const bool implied =
        *unit && stack_length(&description->stack, 'Z') > 1 && source->method > METHOD_1_1;
    axes[AXIS_Z].resolution = *spacing ? 1 / fabs(strtod(spacing, NULL)) : implied;
    axes[AXIS_T].resolution = 1 / strtod(tiff_described(tiff, "\nfinterval="), NULL);
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
        read_origin(tiff, axis, &axes[axis]);
    description->names = read_labels(tiff);
    drop_repeats(description->names, stack_length(&description->stack, 'C'));
}

static void write_labels(TIFF *tiff, const char *names, int64_t pages) {
    static const TIFFFieldInfo fields[] = {
        {TAG_COUNTS, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_LONG, FIELD_CUSTOM, 1, 1, "IJCounts"},
        {TAG_METADATA, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_BYTE, FIELD_CUSTOM, 1, 1,
         "IJMetadata"}};
    const int64_t count = stack_count_names(names);
    const size_t room = 12 + 2 * strlen(names) * (size_t)(1 + pages / (count ? count : 1));
    uint32_t *sizes = calloc((size_t)pages + 1, sizeof *sizes);
    unsigned char *bytes = malloc(room);
    if (count > 0 && sizes && bytes) {
        size_t used = sizes[0] = 12;
        memcpy(bytes, (uint32_t[]){MAGIC, LABELS, (uint32_t)pages}, used);
        const char *name = names;
        for (int64_t page = 0; page < pages; used += sizes[++page]) {
            const size_t length = strcspn(name, "\n");
            sizes[page + 1] =
                (uint32_t)convert("UTF-16LE", "UTF-8", name, length, bytes + used, room - used);
            name = (page + 1) % count ? name + length + 1 : names;
        }
        TIFFMergeFieldInfo(tiff, fields, 2);
        TIFFSetField(tiff, TAG_COUNTS, (uint32_t)pages + 1, sizes);
        TIFFSetField(tiff, TAG_METADATA, (uint32_t)used, bytes);
    }
    free(sizes);
    free(bytes);
}

void tiff_write_imagej(TIFF *tiff, const struct image_source *source) {
    const struct image_axis *axes = source->description.axes;
    const struct stack stack = stack_of(source);
    char text[768];
    char *end = text + sprintf(text, "ImageJ=1.11a\nimages=%" PRId64, source_frames(source));
    for (int i = 2; i >= 0; i--)
        if (strchr(stack.letters, "TZC"[i]))
            end += sprintf(end, "%s%" PRId64, length_keys[i], stack_length(&stack, "TZC"[i]));
    if (*stack.letters && *stack.letters != 'Q')
        end += sprintf(end, "\nhyperstack=true\nmode=grayscale");
    const char *unit = *axes[AXIS_X].unit ? axes[AXIS_X].unit : axes[AXIS_Z].unit;
    if (*unit)
        end += sprintf(end, "\nunit=%s", unit);
    const double ratio = *axes[AXIS_Z].unit ? unit_ratio(axes[AXIS_Z].unit, unit) : 1;
    if (axes[AXIS_Z].resolution > 0)
        end += sprintf(end, "\nspacing=%.15g", (ratio > 0 ? ratio : 1) / axes[AXIS_Z].resolution);
    if (axes[AXIS_Z].resolution > 0 && ratio == 0)
        end += sprintf(end, "\nzunit=%s", axes[AXIS_Z].unit);
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
        if (axes[axis].has_origin && (axis == AXIS_Y || !axes[axis].reversed))
            end += sprintf(end, "%s%.15g", origin_keys[axis],
                           -axes[axis].origin / axis_step(&axes[axis]));
    if (axes[AXIS_Y].reversed)
        end += sprintf(end, "\ninverty=true");
    if (axes[AXIS_T].resolution > 0)
        end += sprintf(end, "\nfinterval=%.15g", 1 / axes[AXIS_T].resolution);
    if (axes[AXIS_T].resolution > 0 && *axes[AXIS_T].unit)
        end += sprintf(end, "\ntunit=%s", axes[AXIS_T].unit);
    sprintf(end, "\n");
    TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, text);
    if (source->description.names)
        write_labels(tiff, source->description.names, source_frames(source));
}
