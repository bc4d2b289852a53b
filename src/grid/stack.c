#include "grid/stack.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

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
                      "--axes is '%s'; it takes a letter for each axis, as in TZCYX or YXS: YX "
                      "together, with at most one letter after them, and each of T, Z, C and S at "
                      "most once. S must be next to YX",
                      letters);
    return error->status;
}

static struct stack without_ones(const struct stack *stack) {
    struct stack kept = {.interleaved = stack->interleaved};
    for (int i = 0; i < stack_count(stack); i++)
        if (stack->lengths[i] > 1) {
            kept.coordinates[stack_count(&kept)] = stack->coordinates[i];
            stack_add(&kept, stack->letters[i], stack->lengths[i]);
        }
    return kept;
}

static nshmc_status refuse_letters(const struct stack *stack, const char *letters,
                                   nshmc_error *error) {
    char lengths[24 * STACK_MOST_AXES] = "";
    for (int i = 0; i < stack_count(stack); i++)
        sprintf(lengths + strlen(lengths), "%s%" PRId64, i ? " x " : "", stack->lengths[i]);
    return error_invalid(error, "--axes %s does not fit: besides Y and X the image has %s%s",
                         letters, *lengths ? lengths : "no axis",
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
    memset(letter, 0, sizeof stack.letters - (size_t)(letter - stack.letters));
    stack.interleaved = !colour && letters[count + 1] != 'X';
    source->colour = colour;
    source->description.stack = stack;
    return error->status;
}

int64_t stack_count_names(const char *names) {
    int64_t count = 0;
    for (; (names = strchr(names, '\n')); names++)
        count++;
    return count;
}

const char *stack_name_at(const char *names, int64_t index, int *length) {
    for (; names && index > 0; index--)
        names = strchr(names, '\n') ? strchr(names, '\n') + 1 : NULL;
    *length = names ? (int)strcspn(names, "\n") : 0;
    return names && *names ? names : NULL;
}

bool stack_names_channels(const struct image_source *source) {
    const struct stack stack = stack_of(source);
    const int64_t channels = stack_length(&stack, 'C');
    return source->description.names && channels > 1 &&
           stack_count_names(source->description.names) == channels;
}

bool stack_name_sole_axis(struct image_source *source, char letter) {
    struct stack stack = stack_of(source);
    char *nameless = NULL;
    int count = 0;
    for (int i = 0; i < stack_count(&stack); i++)
        if (stack.letters[i] == 'Q' && stack.lengths[i] > 1 && count++ == 0)
            nameless = &stack.letters[i];
    if (count != 1)
        return false;
    *nameless = letter;
    source->description.stack = stack;
    return true;
}
