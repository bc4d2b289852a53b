#include "format/losses.h"

#include "base/numbers.h"
#include "base/text_list.h"

static bool is_skewed_or_turned(const struct unit_cell *cell) {
    bool found = false;
    for (int axis = 0; axis < 3 && cell->order[0] > 0; axis++)
        found |=
            cell->order[axis] != axis + 1 || (cell->angles[axis] != 90 && cell->angles[axis] != 0);
    return found;
}

unsigned losses_at_stake(const struct image_description *description) {
    const struct microscope *microscope = &description->microscope;
    unsigned has = description->axes[AXIS_X].resolution > 0 && *description->axes[AXIS_X].unit
                       ? KEEPS_STEPS
                       : 0;
    for (int axis = AXIS_X; axis <= AXIS_Z; axis++) {
        const struct image_axis *own = &description->axes[axis];
        has |= own->has_origin && own->origin != 0 ? KEEPS_ORIGIN : 0;
        has |= own->reversed ? KEEPS_DIRECTION : 0;
    }
    has |= microscope->aperture > 0 || microscope->emission[0] > 0 || microscope->excitation[0] > 0
               ? KEEPS_OPTICS
               : 0;
    has |= is_skewed_or_turned(&description->cell) ? KEEPS_CELL : 0;
    return has | (description->fits_cards && *description->fits_cards ? KEEPS_CARDS : 0);
}

void losses_note(const char *format, unsigned keeps, const struct image_description *description,
                 const struct listener *notes) {
    static const char *const names[] = {
        "the size of a pixel (.tif keeps it)", "the origin (.fits, .tif and .mrc keep it)",
        "the axes' directions (.fits keeps them)",
        "the objective and the wavelengths (.ome.tif keeps them)",
        "the cell's angles and the order of its axes (.mrc keeps them)"};
    const unsigned lost = losses_at_stake(description) & ~keeps;
    if (lost & KEEPS_CARDS) {
        note_send(notes, "%s has no place for the input's FITS header; .fits keeps it", format);
        return;
    }
    struct text_list list = {0};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        if (lost >> i & 1)
            text_list_add(&list, "%s", names[i]);
    if (list.count > 0)
        note_send(notes, "%s is written without %s", format, list.text);
}
