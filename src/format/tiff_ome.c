/* OME-XML, of which only the first image and its objective are read. */
#include "format/tiff_axes.h"

#include "grid/stack.h"

#include <expat.h>
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct reading {
    struct image_description *description;
    int samples;
    int images;
    int channels;
    int objectives;
    bool named;
    bool shuffled; /* the pages are not in the order of the axes */
    FILE *names;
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

static struct image_axis step_of(const char **attributes, const char *name, const char *unit) {
    char key[40];
    snprintf(key, sizeof key, "%sUnit", name);
    struct image_axis axis = {.resolution = 1 / number_of(attributes, name)};
    tiff_keep_unit(&axis, text_of(attributes, key, unit));
    return axis;
}

static double nanometres_of(const char **attributes, const char *name) {
    const struct image_axis axis = step_of(attributes, name, "nm");
    return stack_metres(axis.unit) / axis.resolution * 1e9;
}

static void read_pixels(struct reading *reading, const char **attributes) {
    struct image_description *description = reading->description;
    const char *order = text_of(attributes, "DimensionOrder", "");
    for (size_t i = 4; strlen(order) == 5 && i >= 2; i--) {
        const double length = number_of(attributes, (char[]){'S', 'i', 'z', 'e', order[i], 0}) /
                              (order[i] == 'C' ? reading->samples : 1);
        if (length > 1 && length <= 1 << 20 && strchr("TZC", order[i]) &&
            !strchr(description->stack.letters, order[i]))
            stack_add(&description->stack, order[i], (int64_t)length);
    }
    const struct image_axis x = step_of(attributes, "PhysicalSizeX", "um");
    struct image_axis y = step_of(attributes, "PhysicalSizeY", "um");
    if (stack_metres(x.unit) > 0 && stack_metres(y.unit) > 0)
        y.resolution *= stack_metres(x.unit) / stack_metres(y.unit);
    if (isfinite(x.resolution + y.resolution)) {
        description->axes[AXIS_X] = x;
        description->axes[AXIS_Y].resolution = y.resolution;
    }
    description->axes[AXIS_Z] = step_of(attributes, "PhysicalSizeZ", "um");
    description->axes[AXIS_T] = step_of(attributes, "TimeIncrement", "s");
}

static void read_channel(struct reading *reading, const char **attributes) {
    struct microscope *microscope = &reading->description->microscope;
    const char *name = text_of(attributes, "Name", "");
    fprintf(reading->names, "%.*s\n", (int)strcspn(name, "\r\n"), name);
    reading->named |= *name != 0;
    microscope->confocal |= strstr(text_of(attributes, "AcquisitionMode", ""), "Confocal") != NULL;
    if (reading->channels < MOST_DYES) {
        microscope->emission[reading->channels] = nanometres_of(attributes, "EmissionWavelength");
        microscope->excitation[reading->channels] =
            nanometres_of(attributes, "ExcitationWavelength");
    }
    reading->channels++;
}

static void read_place(struct reading *reading, const char **attributes) {
    const struct stack *stack = &reading->description->stack;
    double page = 0;
    for (int i = 0; i < stack_count(stack); i++)
        page = page * (double)stack->lengths[i] +
               number_of(attributes, (char[]){'F', 'i', 'r', 's', 't', stack->letters[i], 0});
    reading->shuffled |= page != number_of(attributes, "IFD");
}

static void on_element(void *user, const char *name, const char **attributes) {
    struct reading *reading = user;
    struct microscope *microscope = &reading->description->microscope;
    name = strchr(name, ':') ? strrchr(name, ':') + 1 : name;
    reading->images += strcmp(name, "Image") == 0;
    if (strcmp(name, "Objective") == 0) /* of several, it is not known which */
        microscope->aperture = reading->objectives++ ? 0 : number_of(attributes, "LensNA");
    else if (reading->images != 1)
        return;
    else if (strcmp(name, "ObjectiveSettings") == 0)
        microscope->immersion_index = number_of(attributes, "RefractiveIndex");
    else if (strcmp(name, "Pixels") == 0)
        read_pixels(reading, attributes);
    else if (strcmp(name, "Channel") == 0)
        read_channel(reading, attributes);
    else if (strcmp(name, "TiffData") == 0)
        read_place(reading, attributes);
}

bool tiff_read_ome(TIFF *tiff, struct image_description *description) {
    const char *text = tiff_described(tiff, "");
    if (*text != '<' || !strstr(text, "OME"))
        return false;
    size_t size = 0;
    struct reading reading = {description, tiff_short(tiff, TIFFTAG_SAMPLESPERPIXEL, 1),
                              .names = open_memstream(&description->names, &size)};
    XML_Parser parser = XML_ParserCreate(NULL);
    if (parser && reading.names) {
        XML_SetUserData(parser, &reading);
        XML_SetStartElementHandler(parser, on_element);
        XML_Parse(parser, text, (int)strlen(text), 1); /* what comes before a fault still holds */
    }
    XML_ParserFree(parser);
    if (reading.names)
        fclose(reading.names);
    if (!reading.named || reading.shuffled) {
        free(description->names);
        description->names = NULL;
    }
    if (reading.shuffled)
        description->stack = (struct stack){0};
    return true;
}

static void write_step(const char *name, double step, FILE *stream) {
    if (step > 0 && isfinite(step))
        fprintf(stream, " %s=\"%.15g\"", name, step);
}

static void write_channel(const char *names, int64_t index, int samples, FILE *stream) {
    int length = 0;
    const char *name = tiff_name_at(names, index, &length);
    fprintf(stream, "<Channel ID=\"Channel:0:%" PRId64 "\" SamplesPerPixel=\"%d\"%s", index,
            samples, length ? " Name=\"" : "");
    for (int i = 0; i < length; i++) {
        if (strchr("<>&\"\t", name[i]))
            fprintf(stream, "&#%d;", name[i]);
        else
            fputc((unsigned char)name[i] < ' ' ? ' ' : name[i], stream);
    }
    fputs(length ? "\"/>" : "/>", stream);
}

/* In OME's default units, which are micrometres and seconds. */
static void write_steps(const struct image_description *description, FILE *stream) {
    static const char *const names[] = {"PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"};
    for (int axis = AXIS_X; axis <= AXIS_Z && strcmp(description->axes->unit, "deg") != 0; axis++)
        write_step(names[axis], stack_step(description, axis) * 1e6, stream);
    const struct image_axis *time = &description->axes[AXIS_T];
    const double seconds = strncmp(time->unit, "min", 3) == 0  ? 60
                           : strncmp(time->unit, "ms", 2) == 0 ? 1e-3
                           : strncmp(time->unit, "us", 2) == 0 ? 1e-6
                           : *time->unit == 'h'                ? 3600
                                                               : *time->unit == 's';
    write_step("TimeIncrement", seconds / time->resolution, stream);
}

void tiff_write_ome(TIFF *tiff, const struct image_source *source) {
    struct stack stack = stack_of(source);
    if (*stack.letters == 'Q')
        *stack.letters = 'T';
    char order[6] = "XY";
    for (int i = stack_count(&stack) - 1; i >= 0; i--)
        order[strlen(order)] = stack.letters[i];
    for (const char *letter = "CZT"; *letter; letter++)
        if (!strchr(order, *letter))
            order[strlen(order)] = *letter;
    char *text = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&text, &size);
    if (!stream)
        return;
    const int64_t channels = stack_length(&stack, 'C');
    fprintf(
        stream,
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?><OME "
        "xmlns=\"http://www.openmicroscopy.org/Schemas/OME/2016-06\"><Image ID=\"Image:0\">"
        "<Pixels ID=\"Pixels:0\" DimensionOrder=\"%s\" Type=\"float\" SizeX=\"%d\" SizeY=\"%d\" "
        "SizeZ=\"%d\" SizeC=\"%d\" SizeT=\"%d\"%s",
        order, (int)source->width, (int)source->height, (int)stack_length(&stack, 'Z'),
        (int)channels * source_channels(source), (int)stack_length(&stack, 'T'),
        source->colour ? " Interleaved=\"true\"" : "");
    write_steps(&source->description, stream);
    fputc('>', stream);
    const bool of_channels = !tiff_name_at(source->description.names, channels, &(int){0});
    for (int64_t c = 0; c < channels; c++)
        write_channel(of_channels ? source->description.names : NULL, c, source_channels(source),
                      stream);
    fprintf(stream, "<TiffData IFD=\"0\" PlaneCount=\"%d\"/></Pixels></Image></OME>",
            (int)source_frames(source));
    if (fclose(stream) == 0)
        TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, text);
    free(text);
}
