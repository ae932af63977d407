/*
 * The generated C of a node named `probe`, in a plain loop in joules that shares nothing with the
 * field. Define PACKET for a node of that link.
 */
#include <math.h>
#include <string.h>

#include "ehwsn_probe.h"

typedef struct {
    double farads; /* 0 for a cell */
    double points, curve_v[8], curve_c[8];
    double min_v, restart_v, full_j, leakage_c, idle_j, adc_counts, adc_full_scale_v, unit_j;
    double codes, code[8], cost_j[8];
} bench_t;

static int sent_code;

static double volts(const bench_t *bench, double joules)
{
    int i = 0;

    if (bench->farads > 0) {
        return sqrt(2 * joules / bench->farads);
    }
    for (;; i++) {
        const double coulombs = bench->curve_c[i + 1] - bench->curve_c[i];
        const double low = bench->curve_v[i], high = bench->curve_v[i + 1];
        const double piece_j = coulombs * (low + high) / 2;

        if (joules <= piece_j || i + 2 == bench->points) {
            return sqrt(low * low + 2 * joules * (high - low) / coulombs);
        }
        joules -= piece_j;
    }
}

#ifdef PACKET
static void hook(void *context, int16_t code, const uint8_t *payload, uint8_t length)
{
    (void)context, (void)payload, (void)length;
    sent_code = code;
}
#else
static void hook(void *context, uint16_t units, uint16_t code)
{
    (void)context, (void)units;
    sent_code = code;
}
#endif

/* `link` is the channel level or the RSSI. `arrived` gets each report's code, and else -1. */
void live(const bench_t *bench, double joules, long slots, const int16_t *sample,
          const int16_t *link, const double *harvest_j, double *log_j, int16_t *arrived)
{
    int on = 1;
#ifdef PACKET
    ehwsn_probe_state_t state = {0};
#else
    uint8_t state = 0;
#endif

    for (long slot = 0; slot < slots; slot++) {
        const double v = volts(bench, joules);

        log_j[slot] = joules;
        arrived[slot] = -1;
        on = v >= (on ? bench->min_v : bench->restart_v);
        if (on) {
            const double counts = floor(v / bench->adc_full_scale_v * bench->adc_counts);
            const uint16_t adc = (uint16_t)fmin(counts, bench->adc_counts - 1);

            sent_code = -1;
#ifdef PACKET
            ehwsn_probe_slot(&state, sample[slot], adc, link[slot], hook, NULL);
#else
            ehwsn_probe_step(sample[slot], state, (uint8_t)link[slot], ehwsn_probe_battery(adc),
                             hook, NULL);
            state = ehwsn_probe_harvest_state((uint32_t)(harvest_j[slot] / bench->unit_j * 65536));
#endif
            for (int i = 0; sent_code >= 0 && i < bench->codes; i++) {
                if (bench->code[i] == sent_code) {
                    joules -= bench->cost_j[i];
                    if (joules >= 0 && volts(bench, joules) >= bench->min_v) {
                        arrived[slot] = (int16_t)sent_code;
                    }
                }
            }
            joules -= bench->idle_j;
        } else {
            memset(&state, 0, sizeof state);
        }
        joules = fmin(fmax(joules + harvest_j[slot] - bench->leakage_c * v, 0), bench->full_j);
    }
}
