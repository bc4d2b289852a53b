#include "format/tiff_ome.h"

#include "base/memory.h"
#include "base/numbers.h"
#include "grid/stack.h"

#include <expat.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { MOST_OBJECTIVES = 32, LONGEST_ID = 128, MOST_PLANES = 1 << 20 };

struct objective {
    char id[LONGEST_ID];
    struct microscope lens;
};

/* A run of planes in one file. */
struct tiff_data {
    double first[3]; /* along the axes of the series */
    double directory;
    double count;
    bool elsewhere;
    char uuid[LONGEST_ID];
};

/* What is known of the series that is being read. */
struct series {
    struct image_description description;
    struct stack stack; /* Z, C and T, slowest first, whatever their lengths */
    int64_t planes;
    int64_t *directories; /* of each plane, from 1; 0 if this file lacks it */
    int channels;
    int objective; /* from 1 */
    bool has_tiff_data;
    bool has_own_planes;
};

struct reading {
    const struct ome_series *request;
    const char *file_name;
    bool trusts_files; /* every plane is taken to be in this one, since it was renamed */
    char uuid[LONGEST_ID];
    char first_file[LONGEST_ID];
    bool many_files;
    bool binary_only;
    int samples;
    struct objective objectives[MOST_OBJECTIVES];
    int objective_count;
    int64_t images;
    int64_t chosen;         /* -1 until a series is */
    int64_t earlier_planes; /* of the series before */
    struct series series;
    struct tiff_data data;
    bool in_uuid;
    nshmc_error *error;
};

static const char *text_of(const char **attributes, const char *name, const char *fallback) {
    for (; *attributes; attributes += 2)
        if (strcmp(*attributes, name) == 0)
            return attributes[1];
    return fallback;
}

static double number_of(const char **attributes, const char *name) {
    return strtod(text_of(attributes, name, ""), NULL);
}

static const char *unit_of(const char **attributes, const char *name, const char *usual) {
    char key[40];
    snprintf(key, sizeof key, "%sUnit", name);
    return text_of(attributes, key, usual);
}

static void read_step(const char **attributes, const char *name, const char *usual,
                      struct image_axis *axis) {
    if (!(number_of(attributes, name) > 0))
        return;
    *axis = (struct image_axis){.resolution = 1 / number_of(attributes, name)};
    axis_set_unit(axis, unit_of(attributes, name, usual));
}

static double nanometres_of(const char **attributes, const char *name) {
    return number_of(attributes, name) * unit_ratio(unit_of(attributes, name, "nm"), "nm");
}

static void read_objective(struct reading *reading, const char **attributes) {
    if (reading->objective_count == MOST_OBJECTIVES)
        return;
    struct objective *objective = &reading->objectives[reading->objective_count++];
    snprintf(objective->id, sizeof objective->id, "%s", text_of(attributes, "ID", ""));
    objective->lens.aperture = number_of(attributes, "LensNA");
    objective->lens.magnification = number_of(attributes, "NominalMagnification");
    snprintf(objective->lens.immersion, sizeof objective->lens.immersion, "%s",
             text_of(attributes, "Immersion", ""));
}

static void read_settings(struct reading *reading, const char **attributes) {
    struct microscope *microscope = &reading->series.description.microscope;
    for (int i = 0; i < reading->objective_count; i++)
        if (strcmp(reading->objectives[i].id, text_of(attributes, "ID", "?")) == 0)
            reading->series.objective = i + 1;
    microscope->immersion_index = number_of(attributes, "RefractiveIndex");
    if (strcmp(text_of(attributes, "Medium", "Other"), "Other") != 0)
        snprintf(microscope->immersion, sizeof microscope->immersion, "%s",
                 text_of(attributes, "Medium", ""));
}

static void read_pixels(struct reading *reading, const char **attributes) {
    struct series *series = &reading->series;
    struct image_axis *axes = series->description.axes;
    const char *order = text_of(attributes, "DimensionOrder", "");
    for (size_t i = 4; strlen(order) == 5 && i >= 2; i--) {
        const double length = number_of(attributes, (char[]){'S', 'i', 'z', 'e', order[i], 0});
        if (strchr("TZC", order[i]) && !strchr(series->stack.letters, order[i]))
            stack_add(&series->stack, order[i],
                      length >= 1 && length <= MOST_PLANES ? (int64_t)length : 1);
    }
    read_step(attributes, "PhysicalSizeX", "um", &axes[AXIS_X]);
    read_step(attributes, "PhysicalSizeY", "um", &axes[AXIS_Y]);
    read_step(attributes, "PhysicalSizeZ", "um", &axes[AXIS_Z]);
    read_step(attributes, "TimeIncrement", "s", &axes[AXIS_T]);
}

static void read_channel(struct reading *reading, const char **attributes) {
    struct series *series = &reading->series;
    struct microscope *microscope = &series->description.microscope;
    char **names = &series->description.names;
    const char *name = text_of(attributes, "Name", "");
    char *longer = memory_format(reading->error, "%s%.*s\n", *names ? *names : "",
                                 (int)strcspn(name, "\r\n"), name);
    free(*names);
    *names = longer;
    const int c = series->channels++;
    const double samples = number_of(attributes, "SamplesPerPixel");
    if (c == 0 && samples >= 1 && samples <= UINT16_MAX)
        reading->samples = (int)samples;
    if (c >= MOST_DYES)
        return;
    const bool nonlinear = strcmp(text_of(attributes, "IlluminationType", ""), "NonLinear") == 0;
    const char *mode = text_of(attributes, "AcquisitionMode", "");
    snprintf(microscope->modes[c], sizeof microscope->modes[c], "%s",
             nonlinear && (!*mode || strstr(mode, "Confocal")) ? "MultiPhotonMicroscopy" : mode);
    microscope->emission[c] = nanometres_of(attributes, "EmissionWavelength");
    microscope->excitation[c] = nanometres_of(attributes, "ExcitationWavelength");
    microscope->has_pinhole |= number_of(attributes, "PinholeSize") > 0;
}

/* The first slice gives the origin, and the second the direction along Z. */
static void read_plane(struct reading *reading, const char **attributes) {
    struct image_axis *axes = reading->series.description.axes;
    const double slice = number_of(attributes, "TheZ");
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const char key[] = {'P', 'o', 's', 'i', 't', 'i', 'o', 'n', "XYZ"[axis], 0};
        const double ratio = unit_ratio(unit_of(attributes, key, "um"), axes[axis].unit);
        if (!*text_of(attributes, key, "") || ratio == 0)
            continue;
        if (slice == 0 && !axes[axis].has_origin) {
            axes[axis].has_origin = true;
            axes[axis].origin = ratio * number_of(attributes, key);
        } else if (slice == 1 && axis == AXIS_Z && number_of(attributes, "TheT") == 0) {
            axes[axis].reversed =
                axes[axis].has_origin && ratio * number_of(attributes, key) < axes[axis].origin;
        }
    }
}

/* SizeC counts a pixel's samples too, which the channels have told by now. */
static bool lay_out(struct reading *reading) {
    struct series *series = &reading->series;
    if (series->planes > 0)
        return series->directories != NULL;
    series->planes = 1;
    for (int i = 0; i < stack_count(&series->stack); i++) {
        if (series->stack.letters[i] == 'C')
            series->stack.lengths[i] = int_max(1, series->stack.lengths[i] / reading->samples);
        series->planes *= series->stack.lengths[i];
    }
    if (series->planes <= MOST_PLANES && stack_count(&series->stack) == 3)
        series->directories = memory_alloc(series->planes, sizeof(int64_t), reading->error);
    return series->directories != NULL;
}

static void place_planes(struct reading *reading, const struct tiff_data *data) {
    struct series *series = &reading->series;
    if (!lay_out(reading) || (data->elsewhere && !reading->trusts_files))
        return;
    double plane = 0;
    for (int i = 0; i < 3; i++)
        plane = plane * (double)series->stack.lengths[i] + data->first[i];
    if (!(plane >= 0 && plane < (double)series->planes && data->directory >= 0 && data->count > 0))
        return;
    const double room = fmin((double)series->planes - plane,
                             (double)reading->request->directories - data->directory);
    for (int64_t k = 0; (double)k + 1 <= fmin(data->count, room); k++) {
        series->directories[(int64_t)plane + k] = 1 + (int64_t)data->directory + k;
        series->has_own_planes = true;
    }
}

static void read_tiff_data(struct reading *reading, const char **attributes) {
    const char *count = text_of(attributes, "PlaneCount", text_of(attributes, "NumPlanes", NULL));
    reading->series.has_tiff_data = true;
    reading->data = (struct tiff_data){.directory = number_of(attributes, "IFD"),
                                       .count = count ? strtod(count, NULL)
                                                : *text_of(attributes, "IFD", "") ? 1
                                                                                  : INFINITY};
    for (int i = 0; i < stack_count(&reading->series.stack); i++)
        reading->data.first[i] = number_of(
            attributes, (char[]){'F', 'i', 'r', 's', 't', reading->series.stack.letters[i], 0});
}

static void read_file_name(struct reading *reading, const char **attributes) {
    const char *name = text_of(attributes, "FileName", reading->file_name);
    if (!*reading->first_file)
        snprintf(reading->first_file, sizeof reading->first_file, "%s", name);
    reading->many_files |= strncmp(name, reading->first_file, sizeof reading->first_file - 1) != 0;
    reading->data.elsewhere =
        strcmp(strrchr(name, '/') ? strrchr(name, '/') + 1 : name, reading->file_name) != 0;
    reading->in_uuid = true;
}

static void on_text(void *user, const char *text, int length) {
    struct reading *reading = user;
    char *uuid = reading->data.uuid;
    if (reading->in_uuid)
        snprintf(uuid + strlen(uuid), LONGEST_ID - strlen(uuid), "%.*s", length, text);
}

static void release_series(struct series *series) {
    free(series->description.names);
    free(series->directories);
    *series = (struct series){0};
}

/* Without TiffData, the series follow each other through the file. */
static void end_image(struct reading *reading) {
    struct series *series = &reading->series;
    if (!series->has_tiff_data)
        place_planes(reading,
                     &(struct tiff_data){.directory = (double)reading->earlier_planes, INFINITY});
    reading->earlier_planes += int_min(series->planes, MOST_PLANES);
    const int64_t wanted = reading->request->wanted;
    if (wanted < 0 ? series->has_own_planes : wanted == reading->images - 1)
        reading->chosen = reading->images - 1;
    else
        release_series(series);
}

static const char *without_prefix(const char *name) {
    return strchr(name, ':') ? strrchr(name, ':') + 1 : name;
}

static void on_start(void *user, const char *name, const char **attributes) {
    static const struct {
        const char *name;
        void (*read)(struct reading *reading, const char **attributes);
    } elements[] = {{"Objective", read_objective}, {"ObjectiveSettings", read_settings},
                    {"Pixels", read_pixels},       {"Channel", read_channel},
                    {"TiffData", read_tiff_data},  {"UUID", read_file_name},
                    {"Plane", read_plane}};
    struct reading *reading = user;
    name = without_prefix(name);
    reading->images += strcmp(name, "Image") == 0;
    reading->binary_only |= strcmp(name, "BinaryOnly") == 0;
    if (strcmp(name, "OME") == 0)
        snprintf(reading->uuid, sizeof reading->uuid, "%s", text_of(attributes, "UUID", ""));
    for (size_t i = 0; i < COUNT_OF(elements) && reading->chosen < 0; i++)
        if (strcmp(name, elements[i].name) == 0)
            elements[i].read(reading, attributes);
}

/* A file's UUID outlasts its name. */
static void on_end(void *user, const char *name) {
    struct reading *reading = user;
    name = without_prefix(name);
    if (reading->in_uuid && *reading->uuid && strstr(reading->data.uuid, "uuid:"))
        reading->data.elsewhere = !strstr(reading->data.uuid, reading->uuid);
    reading->in_uuid = false;
    if (reading->chosen < 0 && strcmp(name, "TiffData") == 0)
        place_planes(reading, &reading->data);
    else if (reading->chosen < 0 && strcmp(name, "Image") == 0)
        end_image(reading);
}

/* What comes before a fault still holds. */
static void parse(const char *text, struct reading *reading) {
    XML_Parser parser = XML_ParserCreate(NULL);
    if (!parser)
        return;
    XML_SetUserData(parser, reading);
    XML_SetElementHandler(parser, on_start, on_end);
    XML_SetCharacterDataHandler(parser, on_text);
    XML_Parse(parser, text, (int)strlen(text), 1);
    XML_ParserFree(parser);
    if (reading->chosen < 0 && *reading->series.stack.letters)
        end_image(reading);
}

static char *keep_names(const char *names, const int64_t *channels, int64_t count,
                        nshmc_error *error) {
    char *kept = memory_alloc(names ? (int64_t)strlen(names) + count + 1 : 1, 1, error);
    size_t used = 0;
    for (int64_t c = 0; kept && names && c < count; c++) {
        int length = 0;
        const char *name = stack_name_at(names, channels[c], &length);
        used += (size_t)sprintf(kept + used, "%.*s\n", length, name ? name : "");
    }
    if (used > (size_t)count)
        return kept;
    free(kept);
    return NULL;
}

/* Lists the indices along one axis at which this file has a plane. Returns how many. */
static int64_t list_indices(const struct series *series, int axis, int64_t *indices) {
    int64_t stride = 1;
    for (int i = axis + 1; i < 3; i++)
        stride *= series->stack.lengths[i];
    const struct plane_axis along = {series->stack.lengths[axis], stride};
    memset(indices, 0, (size_t)along.length * sizeof *indices);
    for (int64_t plane = 0; plane < series->planes; plane++)
        indices[plane_axis_index(along, plane)] |= series->directories[plane] > 0;
    int64_t count = 0;
    for (int64_t index = 0; index < along.length; index++)
        if (indices[index])
            indices[count++] = index;
    return count;
}

/* If the planes do not fill the axes' product, the stack does not fit them, and they are nameless.
 */
static void take_planes(const struct series *series, struct ome_series *found,
                        struct image_description *description, nshmc_error *error) {
    int64_t *indices = memory_alloc(series->planes, sizeof *indices, error);
    found->pages = memory_alloc(series->planes, sizeof *found->pages, error);
    for (int i = 0; i < 3 && !error->status; i++) {
        const int64_t count = list_indices(series, i, indices);
        const char letter = series->stack.letters[i];
        if (count > 1)
            stack_add(&description->stack, letter, count);
        if (letter == 'C') {
            microscope_keep_channels(&description->microscope, indices, count);
            description->names = keep_names(series->description.names, indices, count, error);
        } else if (letter == 'Z' && description->axes[AXIS_Z].has_origin) {
            description_move_origin(description, AXIS_Z, indices[0]);
        }
    }
    for (int64_t plane = 0; plane < series->planes && !error->status; plane++)
        if (series->directories[plane])
            found->pages[found->count++] = series->directories[plane] - 1;
    free(indices);
}

static void take_description(const struct reading *reading, struct image_description *description) {
    const struct image_description *own = &reading->series.description;
    struct microscope *microscope = &description->microscope;
    for (int axis = 0; axis < AXIS_COUNT; axis++)
        if (own->axes[axis > AXIS_Y ? axis : !axis].resolution > 0 &&
            own->axes[axis].resolution > 0)
            description->axes[axis] = own->axes[axis];
    *microscope = own->microscope;
    const int number = reading->objective_count == 1 ? 1 : reading->series.objective;
    if (number == 0)
        return;
    const struct microscope *lens = &reading->objectives[number - 1].lens;
    microscope->aperture = lens->aperture;
    microscope->magnification = lens->magnification;
    if (!*microscope->immersion)
        memcpy(microscope->immersion, lens->immersion, sizeof lens->immersion);
}

static void note_the_rest(const struct reading *reading, const struct ome_series *found,
                          const char *path, const struct listener *notes) {
    if (reading->images > 1 && found->wanted < 0)
        note_send(notes,
                  "reading series %" PRId64 " of '%s', which describes %" PRId64
                  "; FILE:series=N picks another, from 0",
                  reading->chosen, path, reading->images);
    if (found->count < reading->series.planes)
        note_send(notes,
                  "'%s' holds %" PRId64 " of its series' %" PRId64 " planes, and only those are "
                  "read; Bio-Formats' bfconvert joins the files of a set",
                  path, found->count, reading->series.planes);
}

bool tiff_is_ome(TIFF *tiff) {
    const char *text = tiff_described(tiff, "");
    return *text == '<' && strstr(text, "OME");
}

void tiff_read_ome(TIFF *tiff, struct ome_series *series, struct image_source *source,
                   const struct listener *notes, nshmc_error *error) {
    const char *path = source->name;
    struct reading *reading = memory_alloc(1, sizeof *reading, error);
    if (!reading)
        return;
    for (int pass = 0; pass < 2 && !reading->series.has_own_planes && !reading->many_files;
         pass++) {
        release_series(&reading->series);
        *reading = (struct reading){
            series,       strrchr(path, '/') ? strrchr(path, '/') + 1 : path,
            pass > 0,     .samples = (int)int_max(1, tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1)),
            .chosen = -1, .error = error};
        parse(tiff_described(tiff, ""), reading);
    }
    if (reading->chosen >= 0 && reading->series.has_own_planes) {
        take_description(reading, &source->description);
        take_planes(&reading->series, series, &source->description, error);
        note_the_rest(reading, series, path, notes);
    } else if (series->wanted >= reading->images) {
        error_invalid(error,
                      "it has no series %" PRId64 "; it describes %" PRId64 ", counted from 0",
                      series->wanted, reading->images);
    } else if (series->wanted >= 0) {
        error_invalid(error, "series %" PRId64 " is in other files of its set, such as '%s'",
                      series->wanted, reading->first_file);
    } else {
        note_send(notes, "the OME-XML of '%s' %s, so it is ignored", path,
                  reading->binary_only ? "is in a companion file" : "describes none of its pages");
    }
    release_series(&reading->series);
    free(reading);
}
