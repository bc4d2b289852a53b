#include "linop/square_fft.h"

#include "base/memory.h"
#include "base/numbers.h"

nshmc_status square_fft_init(struct square_fft *square, int side, nshmc_error *error) {
    const struct fft_shape shape = {.rank = 2, {{side, side, side / 2 + 1}, {side, 1, 1}}};
    *square = (struct square_fft){side, .frequencies = (int64_t)side * (side / 2 + 1)};
    square->values = memory_alloc((int64_t)side * side, sizeof *square->values, error);
    square->spectrum = memory_alloc(square->frequencies, sizeof *square->spectrum, error);
    for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++)
        fft_plan(&square->plans[way], &shape, way, square->values, square->spectrum, error);
    return error->status;
}

void square_fft_release(struct square_fft *square) {
    for (enum fft_direction way = 0; way < FFT_DIRECTIONS; way++)
        fft_release(&square->plans[way]);
    free(square->values);
    free(square->spectrum);
}

double *square_fft_at(const struct square_fft *square, int64_t y, int64_t x) {
    return square->values + int_wrap(y, square->side) * square->side + int_wrap(x, square->side);
}

void square_fft_forward(const struct square_fft *square) {
    fft_run(&square->plans[FFT_FORWARD]);
}

void square_fft_inverse(const struct square_fft *square) {
    for (int64_t i = 0; i < square->frequencies; i++)
        square->spectrum[i] /= (double)square->side * square->side;
    fft_run(&square->plans[FFT_INVERSE]);
}
