#include "format/sky_frame.h"

#include <math.h>

#define DEGREE (M_PI / 180)
#define MAS (DEGREE / 3.6e6)

enum { TURNS = 3 };

/* The turns of the axes, in order, that take FK5 to each frame: the frame bias of USNO Circular
 * 179, and the galactic pole and origin in J2000. Astropy has the same values. */
static const struct turn {
    int axis;
    double angle;
} turns[][TURNS] = {
    [SKY_ICRS] = {{0, -19.9 * MAS}, {1, -9.1 * MAS}, {2, 22.9 * MAS}},
    [SKY_FK5] = {{0, 0}},
    [SKY_GALACTIC] = {{2, 192.8594812065348 * DEGREE},
                      {1, (90 - 27.12825118085622) * DEGREE},
                      {2, (180 - 122.9319185680026) * DEGREE}},
};

static void rotate(double vector[3], int axis, double angle) {
    const double u = vector[(axis + 1) % 3];
    const double v = vector[(axis + 2) % 3];
    vector[(axis + 1) % 3] = cos(angle) * u + sin(angle) * v;
    vector[(axis + 2) % 3] = cos(angle) * v - sin(angle) * u;
}

void sky_direction(struct sky_position position, double vector[3]) {
    vector[0] = cos(position.latitude * DEGREE) * cos(position.longitude * DEGREE);
    vector[1] = cos(position.latitude * DEGREE) * sin(position.longitude * DEGREE);
    vector[2] = sin(position.latitude * DEGREE);
}

struct sky_position sky_convert(struct sky_position position, enum sky_frame from,
                                enum sky_frame to) {
    if (from != to) {
        double vector[3];
        sky_direction(position, vector);
        for (int i = TURNS - 1; i >= 0; i--)
            rotate(vector, turns[from][i].axis, -turns[from][i].angle);
        for (int i = 0; i < TURNS; i++)
            rotate(vector, turns[to][i].axis, turns[to][i].angle);
        position.longitude = atan2(vector[1], vector[0]) / DEGREE;
        position.latitude = atan2(vector[2], hypot(vector[0], vector[1])) / DEGREE;
    }
    if (position.longitude < 0 || position.longitude >= 360)
        position.longitude = fmod(fmod(position.longitude, 360) + 360, 360);
    return position;
}
