#include "cli/input.h"

#include "format/image.h"

#include <string.h>

static const struct held_array *find(const struct arguments *arguments, const char *name) {
    for (int i = 0; i < arguments->array_count; i++)
        if (strcmp(arguments->arrays[i].name, name) == 0)
            return &arguments->arrays[i];
    return NULL;
}

bool input_is_held(const struct arguments *arguments, const char *name) {
    return find(arguments, name);
}

static nshmc_status open_either(const struct arguments *arguments, const char *name,
                                const char *axes, const struct listener *notes,
                                struct image_source *source, nshmc_error *error) {
    const struct held_array *array = find(arguments, name);
    return array ? held_array_open(array, axes, notes, source, error)
                 : image_open_as(name, axes, notes, source, error);
}

nshmc_status input_open(const struct arguments *arguments, const char *name, const char *axes,
                        struct image_source *source, nshmc_error *error) {
    return open_either(arguments, name, axes, LISTENER(&arguments->run), source, error);
}

nshmc_status input_open_like(const struct arguments *arguments, const char *name, const char *axes,
                             struct image_source *source, nshmc_error *error) {
    if (axes && !error->status) {
        if (!open_either(arguments, name, axes, &(struct listener){0}, source, &(nshmc_error){0}))
            return NSHMC_OK;
        source_close(source);
    }
    return input_open(arguments, name, NULL, source, error);
}
