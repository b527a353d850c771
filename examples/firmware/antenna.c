#include "antenna.h"

#include "example/trx_antenna.h"

#define FRACTION 256
#define MIDDLE (FRACTION * (TRX_ANTENNA_POINTS - 1) / 2)

static int32_t beacon_udeg[2] = {17 * TRX_BEAMWIDTH_UDEG / 10, -11 * TRX_BEAMWIDTH_UDEG / 10};
static int32_t offset_udeg[2];
static int32_t counts[4];

/* A place in the table, in 256ths of its step. */
static int32_t place_of(int32_t udeg)
{
    const int32_t place = MIDDLE + (int32_t)((int64_t)udeg * FRACTION / TRX_ANTENNA_STEP_UDEG);

    return (place < 0) ? 0 : ((place < 2 * MIDDLE) ? place : (2 * MIDDLE - 1));
}

static int32_t between(int32_t first, int32_t second, int32_t place)
{
    return first + (second - first) * (place % FRACTION) / FRACTION;
}

void antenna_point(int32_t az_udeg, int32_t el_udeg)
{
    beacon_udeg[1] += 1;
    offset_udeg[0] = beacon_udeg[0] - az_udeg;
    offset_udeg[1] = beacon_udeg[1] - el_udeg;

    const int32_t az = place_of(offset_udeg[0]);
    const int32_t el = place_of(offset_udeg[1]);
    const uint16_t(*below)[4] = &trx_antenna[el / FRACTION][az / FRACTION];
    const uint16_t(*above)[4] = &trx_antenna[el / FRACTION + 1][az / FRACTION];

    for (size_t k = 0u; k < 4u; k++) {
        counts[k] = between(between(FRACTION * below[0][k], FRACTION * below[1][k], az) / 16,
                            between(FRACTION * above[0][k], FRACTION * above[1][k], az) / 16, el);
    }
}

/* The counts are in 16ths, which the noise carries into their mean. */
trx_sample_t antenna_sample(uint8_t state)
{
    static uint32_t noise;

    noise = (noise * 1664525u) + 1013904223u;
    return (trx_sample_t)(((uint32_t)counts[state] + (noise >> 26)) / 16u);
}

int32_t antenna_error(void)
{
    const int32_t az = (offset_udeg[0] < 0) ? -offset_udeg[0] : offset_udeg[0];
    const int32_t el = (offset_udeg[1] < 0) ? -offset_udeg[1] : offset_udeg[1];

    return ((az > el) ? az : el) / (TRX_BEAMWIDTH_UDEG / 1000);
}
