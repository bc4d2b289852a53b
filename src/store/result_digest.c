#include "store/result_digest.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>
#include <string.h>

enum { PIECE_VALUES = 1 << 18 };

/* Each value has an odd weight, which is linear in its indices. These are even. */
static const uint64_t STRIDES[H5_MOST_AXES] = {0x9e3779b97f4a7c16, 0xbf58476d1ce4e5ba,
                                               0x94d049bb133111ee, 0xd6e8feb86659fd96,
                                               0xa0761d6478bd6432, 0xe7037ed1a0b428de};

static inline uint64_t bits_of(double value, enum array_type type) {
    const double stored = isnan(value)           ? -1.5
                          : type == ARRAY_DOUBLE ? value
                          : type == ARRAY_FLOAT  ? (float)value
                                                 : trunc(value) + 0.0;
    uint64_t bits = 0;
    memcpy(&bits, &stored, sizeof bits);
    return bits ^ bits >> 32;
}

uint64_t digest_of_block(const struct array_layout *array, const int64_t *start,
                         const int64_t *count, const double *values) {
    int last = array_rank(array) - 1;
    if (last < 0)
        return 0;
    uint64_t origin = 1;
    for (const char *c = array->name; *c; c++)
        origin = origin * 0x100000001b3 + 2 * (uint64_t)*c;
    int64_t rows = 1;
    for (int axis = 0; axis <= last; axis++) {
        origin += (uint64_t)start[axis] * STRIDES[axis];
        rows *= count[axis];
    }
    while (last > 0 && count[last] == 1)
        last--;
    rows /= int_max(1, count[last]);
    uint64_t digest = 0;
    int64_t index[H5_MOST_AXES] = {0};
    for (int64_t row = 0; row < rows; row++, values += count[last]) {
        uint64_t weight = origin;
        for (int64_t i = 0; i < count[last]; i++, weight += STRIDES[last])
            digest += bits_of(values[i], array->type) * weight;
        for (int axis = last - 1; axis >= 0; axis--) {
            origin += STRIDES[axis];
            if (++index[axis] < count[axis])
                break;
            origin -= (uint64_t)index[axis] * STRIDES[axis];
            index[axis] = 0;
        }
    }
    return digest;
}

/* A piece has whole lengths of the axes after `axis`, and one index of those before. */
uint64_t digest_of_stored_block(hid_t dataset, const struct array_layout *array,
                                const int64_t *start, const int64_t *count, nshmc_error *error) {
    const int rank = array_rank(array);
    int axis = rank - 1;
    int64_t inner = 1;
    for (; axis > 0 && inner * count[axis] <= PIECE_VALUES; axis--)
        inner *= count[axis];
    const int64_t step = int_min(count[axis], PIECE_VALUES / int_max(inner, 1));
    int64_t pieces = inner && step ? int_ceil_divide(count[axis], step) : 0;
    for (int before = 0; before < axis; before++)
        pieces *= count[before];
    double *values = memory_alloc(inner * step, sizeof *values, error);
    uint64_t digest = 0;
    for (int64_t piece = 0; piece < pieces && !error->status; piece++) {
        int64_t block[2][H5_MOST_AXES] = {0};
        hsize_t place[2][H5_MOST_AXES] = {0};
        int64_t rest = piece;
        for (int a = rank - 1; a >= 0; a--) {
            const int64_t length = a > axis ? count[a] : a == axis ? step : 1;
            const int64_t offset = rest % int_ceil_divide(count[a], length) * length;
            rest /= int_ceil_divide(count[a], length);
            place[0][a] = (hsize_t)(block[0][a] = start[a] + offset);
            place[1][a] = (hsize_t)(block[1][a] = int_min(length, count[a] - offset));
        }
        if (!h5_read_block(dataset, H5T_NATIVE_DOUBLE, place[0], place[1], values, error))
            digest += digest_of_block(array, block[0], block[1], values);
    }
    free(values);
    return digest;
}
