#include "stars/blends.h"

#include "base/memory.h"
#include "base/numbers.h"

#include <math.h>

/* Two sources, keyed by their distance. It also serves to sort single sources by y. */
struct pair {
    double key;
    int64_t first;
    int64_t second;
};

static int by_key(const void *left, const void *right) {
    const struct pair *a = left;
    const struct pair *b = right;
    return a->key != b->key       ? compare_reals(a->key, b->key)
           : a->first != b->first ? compare_reals((double)a->first, (double)b->first)
                                  : compare_reals((double)a->second, (double)b->second);
}

/* In order of their distance. The first pass counts them. */
static struct pair *find_pairs(const double *positions, int64_t stride, int64_t count, double link,
                               int64_t *pair_count, nshmc_error *error) {
    struct pair *order = memory_alloc(count, sizeof *order, error);
    struct pair *pairs = NULL;
    for (int64_t i = 0; order && i < count; i++)
        order[i] = (struct pair){positions[i * stride + 1], i, 0};
    if (order)
        qsort(order, (size_t)count, sizeof *order, by_key);
    for (int pass = 0; pass < 2 && !error->status; pass++) {
        *pair_count = 0;
        for (const struct pair *a = order; a < order + count; a++) {
            for (const struct pair *b = a + 1; b < order + count && b->key - a->key < link; b++) {
                const double dx = positions[a->first * stride] - positions[b->first * stride];
                if (fabs(dx) >= link || hypot(dx, b->key - a->key) >= link)
                    continue;
                if (pairs)
                    pairs[*pair_count] =
                        (struct pair){hypot(dx, b->key - a->key), a->first, b->first};
                ++*pair_count;
            }
        }
        pairs = pass ? pairs : memory_alloc(*pair_count, sizeof *pairs, error);
    }
    free(order);
    if (pairs)
        qsort(pairs, (size_t)*pair_count, sizeof *pairs, by_key);
    else
        *pair_count = 0;
    return pairs;
}

struct blend *blends_find(const double *positions, int64_t stride, int64_t count, double link,
                          int most, int64_t *blend_count, nshmc_error *error) {
    int64_t pair_count = 0;
    struct pair *pairs = find_pairs(positions, stride, count, link, &pair_count, error);
    struct blend *blends = memory_alloc(count, sizeof *blends, error);
    int64_t *homes = memory_alloc(count, sizeof *homes, error);
    for (int64_t i = 0; i < count && !error->status; i++)
        blends[homes[i] = i] = (struct blend){1, {i}};
    for (int64_t p = 0; p < pair_count && !error->status; p++) {
        struct blend *to = &blends[homes[pairs[p].first]];
        struct blend *from = &blends[homes[pairs[p].second]];
        if (to == from || to->count + from->count > most)
            continue;
        while (from->count > 0)
            homes[to->members[to->count++] = from->members[--from->count]] = to - blends;
    }
    *blend_count = 0;
    for (int64_t i = 0; i < count && !error->status; i++)
        if (blends[i].count > 0)
            blends[(*blend_count)++] = blends[i];
    free(pairs);
    free(homes);
    return blends;
}

void blends_find_nearest(const double *positions, int64_t stride, int64_t count, double link,
                         double *distances, nshmc_error *error) {
    int64_t pair_count = 0;
    struct pair *pairs = find_pairs(positions, stride, count, link, &pair_count, error);
    for (int64_t i = 0; i < count; i++)
        distances[i] = link;
    for (int64_t p = pair_count - 1; p >= 0; p--)
        distances[pairs[p].first] = distances[pairs[p].second] = pairs[p].key;
    free(pairs);
}
