/* Each kind of operator, at random sizes, against a plain product with its matrix. */
#include "check.h"

#include "linop/linop.h"

enum { TRIALS = 12 };

struct example {
    struct linop_definition definition;
    double *matrix;
    int64_t *frequencies;
    struct matrix_entry *entries;
};

static void multiply(const struct example *example, bool adjoint, const double *in, double *out) {
    const int64_t columns = linop_columns(&example->definition);
    for (int64_t row = 0; row < example->definition.rows; row++)
        for (int64_t column = 0; column < columns; column++)
            out[adjoint ? column : row] +=
                example->matrix[row * columns + column] * in[adjoint ? row : column];
}

static int forward(void *example, const double *in, double *out) {
    multiply(example, false, in, out);
    return 0;
}

static int adjoint(void *example, const double *in, double *out) {
    multiply(example, true, in, out);
    return 0;
}

static double angle_of(const int64_t size[3], int64_t frequency, int64_t pixel) {
    double turns = 0;
    for (int axis = 2; axis >= 0; frequency /= size[axis], pixel /= size[axis--])
        turns += (double)(frequency % size[axis] * (pixel % size[axis])) / (double)size[axis];
    return -2 * M_PI * turns;
}

/* Some frequencies of a Fourier transform, in every form. A row's entries end at its number. */
static void make_example(struct example *example, const gsl_rng *random, bool ragged) {
    struct linop_definition *definition = &example->definition;
    for (int axis = 0; axis < 3; axis++)
        definition->size[axis] = 1 + (int64_t)gsl_rng_uniform_int(random, 3 + 7UL * axis);
    const int64_t columns = linop_columns(definition);
    definition->frequencies = example->frequencies = zeros(columns, sizeof(int64_t));
    definition->dense = example->matrix = zeros(2 * columns * columns, sizeof(double));
    definition->entries = example->entries = zeros(2 * columns * columns, sizeof *example->entries);
    definition->callbacks = (nshmc_operator){.forward = forward, adjoint, example};
    for (int64_t k = 0; k < columns; k++) {
        if (k + 1 < columns && gsl_rng_uniform(random) < 0.5)
            continue;
        example->frequencies[definition->rows / 2] = k;
        for (int part = 0; part < 2; part++, definition->rows++)
            for (int64_t i = 0; i < (ragged ? int_min(definition->rows, columns) : columns); i++) {
                const double value =
                    (part ? sin : cos)(angle_of(definition->size, k, i)) / sqrt((double)columns);
                example->matrix[definition->rows * columns + i] = value;
                example->entries[definition->entry_count++] =
                    (struct matrix_entry){(int32_t)definition->rows, (int32_t)i, value};
            }
    }
}

static void check_product(const struct example *example, struct linop *op, bool is_adjoint) {
    const struct vector_space *from = is_adjoint ? &op->data : &op->image;
    const struct vector_space *to = is_adjoint ? &op->image : &op->data;
    void *in = zeros(from->padded, sizeof(double));
    void *out = zeros(to->padded, sizeof(double));
    double *wide = zeros(from->count, sizeof(double));
    double *due = zeros(to->padded, sizeof(double));
    space_draw(from, (struct random_key){0}, in);
    reals_widen(from->backend, in, from->count, wide);
    multiply(example, is_adjoint, wide, due);
    (is_adjoint ? linop_adjoint : linop_forward)(op, out, in);
    for (int64_t i = 0; i < to->padded; i++)
        assert_near(real_get(to->backend, out, i), 3 * due[i], to->backend.single ? 3e-5 : 1e-12);
    free(in);
    free(out);
    free(wide);
    free(due);
}

TEST(each_kind_applies_its_matrix_and_its_transpose) {
    static const struct linop_kind *const kinds[] = {&linop_fourier, &linop_sparse, &linop_dense,
                                                     &linop_callbacks};
    struct random_sequence sequence;
    const gsl_rng *random = seeded(&sequence, 1);
    for (size_t trial = 0; trial < TRIALS * COUNT_OF(kinds); trial++) {
        struct example example = {.definition.kind = kinds[trial % COUNT_OF(kinds)]};
        make_example(&example, random, example.definition.kind != &linop_fourier);
        for (int b = 0; b < backend_count(); b++) {
            struct linop op;
            assert_int_equal(
                linop_init(&op, &example.definition, 3, backend_number(b), 2, &(nshmc_error){0}),
                0);
            check_product(&example, &op, false);
            check_product(&example, &op, true);
            linop_release(&op);
        }
        free(example.matrix);
        free(example.frequencies);
        free(example.entries);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_applies_its_matrix_and_its_transpose),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
