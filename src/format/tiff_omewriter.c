#include "format/tiff_omewriter.h"

#include "grid/stack.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void write_positive(const char *name, double step, FILE *stream) {
    if (step > 0 && isfinite(step))
        fprintf(stream, " %s=\"%.15g\"", name, step);
}

static void write_text(const char *name, const char *text, int length, FILE *stream) {
    if (length == 0)
        return;
    fprintf(stream, " %s=\"", name);
    for (int i = 0; i < length; i++) {
        if (strchr("<>&\"\t", text[i]))
            fprintf(stream, "&#%d;", text[i]);
        else
            fputc((unsigned char)text[i] < ' ' ? ' ' : text[i], stream);
    }
    fputc('"', stream);
}

static void write_channel(const struct image_source *source, const char *names, int64_t index,
                          FILE *stream) {
    const struct microscope *microscope = &source->description.microscope;
    int length = 0;
    const char *name = stack_name_at(names, index, &length);
    fprintf(stream, "<Channel ID=\"Channel:0:%" PRId64 "\" SamplesPerPixel=\"%d\"", index,
            source_channels(source));
    write_text("Name", name, length, stream);
    if (index < MOST_DYES) {
        write_text("AcquisitionMode", microscope->modes[index],
                   (int)strlen(microscope->modes[index]), stream);
        write_positive("ExcitationWavelength", microscope->excitation[index], stream);
        write_positive("EmissionWavelength", microscope->emission[index], stream);
    }
    fputs("/>", stream);
}

/* The instrument comes before the image, which refers to it. */
static void begin_image(const struct microscope *microscope, FILE *stream) {
    if (!(microscope->aperture > 0 || microscope->immersion_index > 0 || *microscope->immersion)) {
        fputs("<Image ID=\"Image:0\">", stream);
        return;
    }
    fputs("<Instrument ID=\"Instrument:0\"><Objective ID=\"Objective:0\"", stream);
    write_text("Immersion", microscope->immersion, (int)strlen(microscope->immersion), stream);
    write_positive("LensNA", microscope->aperture, stream);
    write_positive("NominalMagnification", microscope->magnification, stream);
    fputs("/></Instrument><Image ID=\"Image:0\"><InstrumentRef ID=\"Instrument:0\"/>"
          "<ObjectiveSettings ID=\"Objective:0\"",
          stream);
    write_positive("RefractiveIndex", microscope->immersion_index, stream);
    fputs("/>", stream);
}

/* In OME's default units, which are micrometres and seconds. */
static void write_steps(const struct image_description *description, FILE *stream) {
    static const char *const names[] = {"PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"};
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++)
        write_positive(names[axis], description_step(description, axis, QUANTITY_LENGTH) * 1e6,
                       stream);
    write_positive("TimeIncrement", description_step(description, AXIS_T, QUANTITY_TIME), stream);
}

static void write_positions(const struct image_description *description, const struct stack *stack,
                            int64_t planes, FILE *stream) {
    const struct image_axis *axes = description->axes;
    for (int64_t plane = 0; plane < planes && (axes[AXIS_X].has_origin || axes[AXIS_Y].has_origin ||
                                               axes[AXIS_Z].has_origin);
         plane++) {
        int64_t at[UINT8_MAX] = {0}; /* by letter */
        int64_t rest = plane;
        for (int i = stack_count(stack) - 1; i >= 0; rest /= stack->lengths[i--])
            at[(int)stack->letters[i]] = rest % stack->lengths[i];
        fprintf(stream, "<Plane TheZ=\"%d\" TheT=\"%d\" TheC=\"%d\"", (int)at['Z'], (int)at['T'],
                (int)at['C']);
        for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
            const double micrometres = unit_ratio(description_unit(description, axis), "um");
            const double place =
                axes[axis].origin + (axis == AXIS_Z ? axis_step(&axes[axis]) * (double)at['Z'] : 0);
            if (axes[axis].has_origin && micrometres > 0)
                fprintf(stream, " Position%c=\"%.15g\" Position%cUnit=\"&#181;m\"", "XYZ"[axis],
                        place * micrometres, "XYZ"[axis]);
        }
        fputs("/>", stream);
    }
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
    fputs("<?xml version=\"1.0\" encoding=\"UTF-8\"?><OME "
          "xmlns=\"http://www.openmicroscopy.org/Schemas/OME/2016-06\">",
          stream);
    begin_image(&source->description.microscope, stream);
    fprintf(stream,
            "<Pixels ID=\"Pixels:0\" DimensionOrder=\"%s\" Type=\"%s\" SizeX=\"%d\" SizeY=\"%d\" "
            "SizeZ=\"%d\" SizeC=\"%d\" SizeT=\"%d\"%s",
            order, tiff_short(tiff, TIFFTAG_BITSPERSAMPLE, 0) == 64 ? "double" : "float",
            (int)source->width, (int)source->height, (int)stack_length(&stack, 'Z'),
            (int)channels * source_channels(source), (int)stack_length(&stack, 'T'),
            source->colour ? " Interleaved=\"true\"" : "");
    write_steps(&source->description, stream);
    fputc('>', stream);
    const bool of_channels = !stack_name_at(source->description.names, channels, &(int){0});
    for (int64_t c = 0; c < channels; c++)
        write_channel(source, of_channels ? source->description.names : NULL, c, stream);
    fprintf(stream, "<TiffData IFD=\"0\" PlaneCount=\"%d\"/>", (int)source_frames(source));
    write_positions(&source->description, &stack, source_frames(source), stream);
    fputs("</Pixels></Image></OME>", stream);
    if (fclose(stream) == 0)
        TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, text);
    free(text);
}
