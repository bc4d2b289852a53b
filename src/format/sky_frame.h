/* Celestial frames, and the rotations between them. */
#pragma once

/** FK5 is of equinox J2000, and lies within 32 mas of ICRS. */
enum sky_frame { SKY_ICRS, SKY_FK5, SKY_GALACTIC };

/** In degrees. */
struct sky_position {
    double longitude;
    double latitude;
};

/** The longitude returned is in [0, 360). */
struct sky_position sky_convert(struct sky_position position, enum sky_frame from,
                                enum sky_frame to);

/** The unit vector towards it. */
void sky_direction(struct sky_position position, double vector[3]);
