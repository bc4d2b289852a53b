/* MRC2014, of electron microscopy: a header of 256 words, any extension of it, and the sections. */
#include "format/format.h"

#include "base/memory.h"
#include "format/packed.h"
#include "format/unpack.h"
#include "grid/stack.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum word {
    SIZES = 0,
    MODE = 3,
    START = 4,
    SAMPLING = 7,
    CELL = 10,
    ANGLES = 13,
    ORDER = 16,
    LEAST = 19,
    MOST,
    MEAN,
    SPACE_GROUP,
    EXTENSION,
    VERSION = 27,
    IMOD_STAMP = 38,
    IMOD_FLAGS,
    ORIGIN = 49,
    SIGNATURE = 52,
    MACHINE,
    DEVIATION,
    WORDS = 256,
};

enum { LAST_SPACE_GROUP = 230, VOLUME_STACK = 401, IMOD = 1146047817 };

struct mrc_file {
    int descriptor;
    struct unpacked unpacked;
    unsigned char header[4 * WORDS];
    bool swapped;
    struct packing packing;
    unsigned char *row;
};

static void close_file(void *state) {
    struct mrc_file *file = state;
    if (file->descriptor >= 0)
        close(file->descriptor);
    free(file->unpacked.bytes);
    free(file->row);
    free(file);
}

static double number_at(const struct mrc_file *file, int word, enum packed_kind kind) {
    double value = 0;
    packed_read((struct packing){kind, 32, file->swapped}, file->header, word, 1, 1, &value);
    return value;
}

static int64_t whole_at(const struct mrc_file *file, int word) {
    return (int64_t)number_at(file, word, PACKED_SIGNED);
}

/* The machine stamp is often wrong. At least two sides are below 2^16, and with its bytes swapped
 * such a side is a multiple of that. */
static bool is_swapped(const struct mrc_file *file) {
    int multiples = 0;
    for (int axis = 0; axis < 3; axis++)
        multiples += (whole_at(file, SIZES + axis) & 0xffff) == 0;
    return multiples >= 2;
}

static bool read_bytes(const struct mrc_file *file, void *bytes, int64_t count, int64_t offset) {
    if (!file->unpacked.bytes)
        return pread(file->descriptor, bytes, (size_t)count, offset) == count;
    if ((uint64_t)(offset + count) > file->unpacked.size)
        return false;
    memcpy(bytes, (const char *)file->unpacked.bytes + offset, (size_t)count);
    return true;
}

/* RELION's name for a stack of images, whatever its header says. */
static bool is_named_as_a_stack(const char *name) {
    return name && strrchr(name, '.') && strcasecmp(strrchr(name, '.'), ".mrcs") == 0;
}

static nshmc_status read_row(const struct image_source *source, int64_t row, double *pixels,
                             nshmc_error *error) {
    const struct mrc_file *file = source->state;
    const int64_t bytes = source->width * file->packing.bits / 8;
    const int64_t offset = (int64_t)sizeof file->header + whole_at(file, EXTENSION) + row * bytes;
    if (!read_bytes(file, file->row, bytes, offset))
        return error_invalid(error, "the file is cut short");
    packed_read(file->packing, file->row, 0, 1, source->width, pixels);
    return error->status;
}

static nshmc_status choose_packing(struct mrc_file *file, nshmc_error *error) {
    static const struct packing modes[] = {[0] = {PACKED_SIGNED, 8, false},
                                           [1] = {PACKED_SIGNED, 16, false},
                                           [2] = {PACKED_FLOAT, 32, false},
                                           [6] = {PACKED_UNSIGNED, 16, false},
                                           [12] = {PACKED_FLOAT, 16, false}};
    const int64_t mode = whole_at(file, MODE);
    if (mode < 0 || mode > 12 || !modes[mode].bits)
        return error_invalid(error, "its MRC mode %d is complex, or of an unusual width",
                             (int)mode);
    file->packing = modes[mode];
    file->packing.swapped = file->swapped;
    /* IMOD's bytes are unsigned unless it says otherwise. */
    if (mode == 0 && whole_at(file, IMOD_STAMP) == IMOD && !(whole_at(file, IMOD_FLAGS) & 1))
        file->packing.kind = PACKED_UNSIGNED;
    return NSHMC_OK;
}

static struct unit_cell read_cell(const struct mrc_file *file) {
    struct unit_cell cell = {.space_group = (double)whole_at(file, SPACE_GROUP)};
    unsigned named = 0;
    for (int i = 0; i < 3; i++) {
        cell.start[i] = (double)whole_at(file, START + i);
        cell.sampling[i] = (double)whole_at(file, SAMPLING + i);
        cell.sides[i] = number_at(file, CELL + i, PACKED_FLOAT);
        cell.angles[i] = number_at(file, ANGLES + i, PACKED_FLOAT);
        cell.order[i] = (double)whole_at(file, ORDER + i);
        cell.origin[i] = number_at(file, ORIGIN + i, PACKED_FLOAT);
        named |= cell.order[i] >= 1 && cell.order[i] <= 3 ? 1U << (int)cell.order[i] : 0;
    }
    for (int i = 0; i < 3 && named != 14; i++)
        cell.order[i] = i + 1;
    return cell;
}

static bool is_zero(const double triple[3]) {
    return triple[0] == 0 && triple[1] == 0 && triple[2] == 0;
}

/* The cell is given along the specimen's axes, which the file may store in another order. Programs
 * that know no position write zeros. */
static struct coordinates place_axis(struct image_description *description, enum axis axis) {
    const struct unit_cell *cell = &description->cell;
    const int along = (int)cell->order[axis] - 1;
    const double resolution = cell->sampling[along] / cell->sides[along];
    struct coordinates found = {coordinates_system("MRC %d", along), .unit = "Angstrom"};
    if (!(resolution > 0 && isfinite(resolution)))
        return found;
    const bool placed = !is_zero(cell->origin) || !is_zero(cell->start);
    found.first = is_zero(cell->origin) ? cell->start[axis] / resolution : cell->origin[along];
    found.step = placed ? 1 / resolution : 0;
    description->axes[axis] =
        (struct image_axis){resolution, "Angstrom", placed, .origin = found.first};
    return found;
}

static void describe(const struct mrc_file *file, struct image_source *source) {
    struct image_description *description = &source->description;
    struct stack *stack = &description->stack;
    description->cell = read_cell(file);
    for (int axis = AXIS_X; axis <= AXIS_Y; axis++)
        description->coordinates[axis] = place_axis(description, axis);
    const struct coordinates sections = place_axis(description, AXIS_Z);
    const bool images = is_named_as_a_stack(source->name) && source->method > METHOD_1_1;
    const int64_t group = images ? 0 : whole_at(file, SPACE_GROUP);
    const int64_t depth = group >= VOLUME_STACK ? whole_at(file, SAMPLING + 2) : source->planes;
    if (group >= VOLUME_STACK && depth > 0)
        stack_add(stack, 'T', source->planes / depth);
    if (source->planes > 1 && group > 0)
        stack->coordinates[stack_count(stack)] = sections;
    if (source->planes > 1)
        stack_add(stack, group > 0 ? 'Z' : 'T', depth);
    description->bit_depth = packing_bit_depth(file->packing);
}

nshmc_status open_mrc(const char *path, const char *part, const struct listener *notes,
                      struct image_source *source, nshmc_error *error) {
    if (part)
        return error_invalid(error, "an MRC file has no parts; remove ':%s'", part);
    struct mrc_file *file = memory_alloc(1, sizeof *file, error);
    if (!file)
        return error->status;
    source->state = file;
    source->read_row = read_row;
    source->close = close_file;
    file->descriptor = open(path, O_RDONLY | O_CLOEXEC);
    if (unpack_file(path, false, &file->unpacked, error) ||
        !read_bytes(file, file->header, sizeof file->header, 0))
        return error_invalid(error, "the file is cut short");
    file->swapped = is_swapped(file);
    source->width = whole_at(file, SIZES);
    source->height = whole_at(file, SIZES + 1);
    source->planes = whole_at(file, SIZES + 2);
    if (whole_at(file, EXTENSION) < 0)
        return error_invalid(error, "its header is damaged");
    if (choose_packing(file, error) ||
        source_check_size((uint64_t)source->planes, (uint64_t)source->height,
                          (uint64_t)source->width, error))
        return error->status;
    describe(file, source);
    if (whole_at(file, EXTENSION) > 0)
        note_send(notes,
                  "the extended header of '%s', such as symmetries or tilt angles, is not carried "
                  "into the result",
                  path);
    file->row = memory_alloc(source->width, sizeof(float), error);
    return error->status;
}

union word_value {
    int32_t whole;
    float real;
    char text[4];
};

static int32_t whole_of(double value) {
    return fabs(value) < INT32_MAX ? (int32_t)value : 0;
}

/* A single map stays in the cell that it came in, which may be larger than it. */
static void keep_cell(const struct unit_cell *cell, union word_value *header) {
    const bool in_cell = header[SPACE_GROUP].whole == 1 && cell->space_group < VOLUME_STACK;
    for (int i = 0; i < 3; i++) {
        header[START + i].whole = whole_of(cell->start[i]);
        header[ANGLES + i].real = (float)cell->angles[i];
        header[ORIGIN + i].real = (float)cell->origin[i];
        if (in_cell && cell->space_group > 0) {
            header[SAMPLING + i].whole = whole_of(cell->sampling[i]);
            header[CELL + i].real = (float)cell->sides[i];
        }
    }
    if (in_cell && cell->space_group > 0 && cell->space_group <= LAST_SPACE_GROUP)
        header[SPACE_GROUP].whole = whole_of(cell->space_group);
}

/* Several volumes are a stack of them only if each one's slices are adjacent. */
static void fill_header(const struct image_source *source, union word_value *header) {
    const struct image_description *description = &source->description;
    const struct plane_axis z = stack_axis(source, 'Z');
    const bool has_cell = description->cell.order[0] > 0;
    const int64_t depth =
        z.stride == 1 && !is_named_as_a_stack(description->file_name) ? z.length : 1;
    const int64_t sizes[3] = {source->width, source->height, source->planes};
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const struct image_axis *own = &description->axes[axis];
        const int along = has_cell ? (int)description->cell.order[axis] - 1 : axis;
        const int64_t sampling = axis == AXIS_Z ? depth : sizes[axis];
        const double angstroms = unit_ratio(description_unit(description, axis), "Angstrom");
        header[SIZES + axis].whole = (int32_t)sizes[axis];
        header[ORDER + axis].whole = along + 1;
        header[SAMPLING + along].whole = (int32_t)sampling;
        header[CELL + along].real = (float)((double)sampling * fabs(axis_step(own)) * angstroms);
        header[ORIGIN + along].real = own->has_origin ? (float)(own->origin * angstroms) : 0;
        header[ANGLES + along].real = 90;
    }
    header[MODE].whole = 2;
    header[SPACE_GROUP].whole = depth == 1 ? 0 : depth == source->planes ? 1 : VOLUME_STACK;
    header[VERSION].whole = 20141;
    memcpy(header[SIGNATURE].text, "MAP ", 4);
    memcpy(header[MACHINE].text, "DD\0", 4);
    if (has_cell)
        keep_cell(&description->cell, header);
}

static void write_sections(const struct image_source *source, FILE *file, union word_value *header,
                           nshmc_error *error) {
    double *pixels = memory_alloc(source->width, sizeof *pixels, error);
    float *narrow = memory_alloc(source->width, sizeof *narrow, error);
    double count = 0;
    double mean = 0;
    double squares = 0;
    header[LEAST].real = INFINITY;
    header[MOST].real = -INFINITY;
    for (int64_t row = 0;
         row < source->planes * source->height && !source_read(source, row, 1, pixels, error);
         row++) {
        for (int64_t x = 0; x < source->width; x++) {
            narrow[x] = (float)pixels[x];
            if (isinf(narrow[x]) && isfinite(pixels[x]))
                error_failed(error, "%g is too large for 32 bits; write .h5", pixels[x]);
            if (!isfinite(narrow[x]))
                continue;
            const double step = narrow[x] - mean;
            mean += step / ++count;
            squares += step * step * (1 - 1 / count);
            header[LEAST].real = fminf(header[LEAST].real, narrow[x]);
            header[MOST].real = fmaxf(header[MOST].real, narrow[x]);
        }
        fwrite(narrow, sizeof *narrow, (size_t)source->width, file);
    }
    header[MEAN].real = (float)mean;
    header[DEVIATION].real = (float)sqrt(squares / fmax(count, 1));
    free(pixels);
    free(narrow);
}

nshmc_status write_mrc(const char *path, const struct image_source *source,
                       const struct listener *notes, nshmc_error *error) {
    FILE *file = fopen(path, "wb");
    if (!file)
        return error_failed(error, "%s", strerror(errno));
    const struct stack stack = stack_of(source);
    if (source->colour || (stack_count(&stack) > 1 && strcmp(stack.letters, "TZ") != 0))
        note_send(notes, "MRC cannot describe these axes, so the planes are written as one stack");
    union word_value header[WORDS] = {0};
    fill_header(source, header);
    fwrite(header, sizeof header, 1, file);
    write_sections(source, file, header, error);
    const bool failed = ferror(file) || fseek(file, 0, SEEK_SET) != 0 ||
                        fwrite(header, sizeof header, 1, file) != 1;
    if (fclose(file) != 0 || failed)
        error_failed(error, "%s", strerror(errno));
    return error->status;
}
