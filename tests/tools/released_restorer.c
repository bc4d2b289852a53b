/* A caller of version 1.1's nshmc_restore. What lies beyond its structs is not the library's. */
#include <nshmc/nshmc.h>

#include <math.h>
#include <string.h>

enum { SIDE = 16, PIXELS = SIDE * SIDE };

int main(void) {
    static double pixels[PIXELS];
    static double labels[PIXELS];
    static double mean[PIXELS];
    double flux = 0;
    double due = 0;
    for (int i = 0; i < PIXELS; i++) {
        pixels[i] = 100 + sin(i * i);
        labels[i] = i < SIDE;
        due += labels[i] * pixels[i];
    }
    struct {
        nshmc_image image;
        unsigned char beyond_image[128];
        nshmc_estimate estimate;
        unsigned char beyond_estimate[128];
    } held;
    memset(&held, 0xA5, sizeof held);
    held.image = nshmc_image_default(pixels, SIDE, SIDE);
    held.image.regions = labels;
    held.estimate = nshmc_estimate_default(mean, NULL);
    held.estimate.region_count = 1;
    held.estimate.region_mean = &flux;
    MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &(int){0});
    const nshmc_status status =
        nshmc_restore(MPI_COMM_WORLD, &held.image, NULL, &held.estimate, NULL);
    MPI_Finalize();
    return status || held.beyond_estimate[0] != 0xA5 || fabs(flux - due) > 2 ||
           fabs(mean[PIXELS - 1] - 100) > 1;
}
