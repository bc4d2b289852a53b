/* A resumed run keeps the algorithms of the version that began it. A release that changes how a
 * run's draws are computed takes the next number, which the run's fingerprint records. */
#pragma once

enum method { METHOD_1_0 = 1, METHOD_1_1, METHOD_1_2, METHOD_NEWEST = METHOD_1_2 };
