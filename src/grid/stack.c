#include "grid/stack.h"

#include "base/numbers.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

int stack_count(const struct stack *stack) {
    return (int)strlen(stack->letters);
}

void stack_add(struct stack *stack, char letter, int64_t length) {
    const int count = stack_count(stack);
    if (count == STACK_MOST_AXES) {
        stack->lengths[count - 1] *= length;
        return;
    }
    stack->letters[count] = letter;
    stack->lengths[count] = length;
}

struct stack stack_of(const struct image_source *source) {
    const struct stack *own = &source->description.stack;
    double frames = 1;
    for (int i = 0; i < stack_count(own); i++)
        frames *= (double)own->lengths[i];
    if (frames == (double)source_frames(source))
        return *own;
    struct stack plain = {0};
    if (source_frames(source) > 1)
        stack_add(&plain, 'Q', source_frames(source));
    return plain;
}

int64_t stack_length(const struct stack *stack, char letter) {
    const char *found = strchr(stack->letters, letter);
    return found ? stack->lengths[found - stack->letters] : 1;
}

struct plane_axis stack_axis(const struct image_source *source, char letter) {
    const struct stack stack = stack_of(source);
    int64_t stride = source_channels(source);
    for (int i = stack_count(&stack) - 1; i >= 0; stride *= stack.lengths[i--])
        if (stack.letters[i] == letter)
            return (struct plane_axis){stack.lengths[i], stride};
    return (struct plane_axis){letter == 'C' ? source_channels(source) : 1, 1};
}

nshmc_status stack_check_letters(const char *letters, nshmc_error *error) {
    const char *plane = strstr(letters, "YX");
    bool good = plane && strlen(plane) <= 3 && strlen(letters) <= STACK_MOST_AXES + 2 &&
                !letters[strspn(letters, "TZCYXSQ")];
    for (const char *letter = letters; good && *letter; letter++)
        good = *letter == 'Q' || !strchr(letter + 1, *letter);
    const char *colour = good ? strchr(letters, 'S') : NULL;
    if (!good || (colour && colour[1] && strcmp(colour, "SYX") != 0))
        error_invalid(error,
                      "--axes is '%s'; it takes each of T, Z, C and S at most once, around YX and "
                      "with at most one after it, as in TZCYX or YXS",
                      letters);
    return error->status;
}

static struct stack without_ones(const struct stack *stack) {
    struct stack kept = {.interleaved = stack->interleaved};
    for (int i = 0; i < stack_count(stack); i++)
        if (stack->lengths[i] > 1)
            stack_add(&kept, stack->letters[i], stack->lengths[i]);
    return kept;
}

static nshmc_status refuse_letters(const struct stack *stack, const char *letters,
                                   nshmc_error *error) {
    char lengths[24 * STACK_MOST_AXES] = "";
    for (int i = 0; i < stack_count(stack); i++)
        sprintf(lengths + strlen(lengths), "%s%" PRId64, i ? " x " : "", stack->lengths[i]);
    return error_invalid(error, "--axes %s does not fit: besides Y and X it has %s%s", letters,
                         *lengths ? lengths : "no axis",
                         strchr(letters, 'S') ? ", and S must be the last and of length 3" : "");
}

nshmc_status stack_rename(struct image_source *source, const char *letters, nshmc_error *error) {
    struct stack stack = stack_of(source);
    if (source->colour)
        stack_add(&stack, 'S', MOST_CHANNELS);
    const int count = (int)strlen(letters) - 2;
    if (stack_count(&stack) != count)
        stack = without_ones(&stack);
    const bool colour = strchr(letters, 'S') != NULL;
    if (stack_count(&stack) != count || (colour && stack.lengths[count - 1] != MOST_CHANNELS))
        return refuse_letters(&stack, letters, error);
    char *letter = stack.letters;
    for (const char *given = letters; *given; given++)
        if (!strchr("YXS", *given))
            *letter++ = *given;
    *letter = '\0';
    stack.interleaved = !colour && letters[count + 1] != 'X';
    source->colour = colour;
    source->description.stack = stack;
    return error->status;
}

double stack_metres(const char *unit) {
    static const struct {
        const char *name;
        double metres;
    } units[] = {{"m", 1},     {"cm", 1e-2},        {"mm", 1e-3},
                 {"um", 1e-6}, {"micron", 1e-6},    {"microns", 1e-6},
                 {"nm", 1e-9}, {"Angstrom", 1e-10}, {"pm", 1e-12}};
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strcasecmp(unit, units[i].name) == 0)
            return units[i].metres;
    return 0;
}

double stack_step(const struct image_description *description, enum axis axis) {
    const double resolution = description->axes[axis].resolution;
    const char *own = description->axes[axis].unit;
    const char *unit = axis == AXIS_Y || !*own ? description->axes[AXIS_X].unit : own;
    const double size = strcmp(unit, "deg") == 0 ? 1 : stack_metres(unit);
    return resolution > 0 ? size / resolution : 0;
}

int64_t stack_count_names(const char *names) {
    int64_t count = 0;
    for (; (names = strchr(names, '\n')); names++)
        count++;
    return count;
}
