/* One node's generated C in a plain loop, in joules. It prints the packets that arrive.
 *
 * Compiled with NODE and its header. Standard input has numbers, in the order that main reads them.
 */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PASTE(node, suffix) ehwsn_##node##_##suffix
#define OF(node, suffix) PASTE(node, suffix)
#define QUOTE(word) #word
#define TEXT(word) QUOTE(word)

/* From here upwards, the store's voltage rises by `slope` for each coulomb. */
typedef struct { double joules, volts, slope; } piece_t;
typedef struct { double code, cost_j, airtime_s, arrival_chance; } level_t;
typedef struct { int16_t code; uint8_t length, payload[UINT8_MAX]; } packet_t;

static uint64_t seed;

static double number(void)
{
    double value;
    if (scanf("%lf", &value) != 1) abort();
    return value;
}

/* A count, then that many rows of `size` bytes of doubles. */
static void *rows(size_t size, size_t *count)
{
    *count = (size_t)number();
    double *values = malloc(*count * size + 1);
    for (size_t i = 0; i < *count * size / sizeof(double); i++) values[i] = number();
    return values;
}

/* SplitMix64, between 0 and 1 and never either. */
static double uniform(void)
{
    uint64_t z = seed += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return ((double)((z ^ z >> 31) >> 12) + 0.5) / 0x1p52;
}

static double gaussian(void)
{
    return sqrt(-2 * log(uniform())) * cos(2 * M_PI * uniform());
}

static double voltage(const piece_t *piece, size_t pieces, double joules)
{
    for (; pieces > 1 && joules >= piece[1].joules; pieces--) piece++;
    double square = piece->volts * piece->volts + 2 * piece->slope * (joules - piece->joules);
    return sqrt(fmax(square, 0));
}

static void send(void *context, int16_t code, const uint8_t *payload, uint8_t length)
{
    packet_t *packet = context;
    packet->code = code;
    packet->length = length;
    memcpy(packet->payload, payload, length);
}

/* Times have one width, so that the lines of several nodes sort as text. */
static void print(double time_s, const packet_t *packet)
{
    printf("{\"time\": %.3f, \"node\": \"" TEXT(NODE) "\", \"payload\": \"", time_s);
    for (uint8_t i = 0; i < packet->length; i++) printf("%02x", packet->payload[i]);
    puts("\"}");
}

int main(void)
{
    seed = (uint64_t)number();
    const double epoch_s = number(), first_s = number(), last_s = number(), slot_s = number();
    const double event_s = number(), rise_s = number();
    const double offset = number(), signal = number(), noise = number();
    const double min_v = number(), restart_v = number(), full_j = number(), leakage_a = number();
    const double readings = number(), full_scale_v = number(), idle_w = number();
    const double period_s = number();
    size_t pieces, levels, record_rows, log_rows, events, event = 0;
    const piece_t *store = rows(sizeof(piece_t), &pieces);
    const level_t *radio = rows(sizeof(level_t), &levels);
    const double *harvest_w = rows(sizeof(double), &record_rows);
    const double *log = rows(sizeof(double), &log_rows); /* NaN where a sample is missing. */
    const double *event_starts = rows(sizeof(double), &events);

    static const OF(NODE, state_t) reset;
    OF(NODE, state_t) state = reset;
    double joules = full_j, time_s;
    bool on = true;
    int64_t last_row = 0;
    for (double slot = 0; (time_s = first_s + slot * slot_s) < last_s; slot++) {
        const double volts = voltage(store, pieces, joules);
        on = volts >= (on ? min_v : restart_v);
        while (event < events && event_starts[event] + event_s <= time_s) event++;
        /* The records start at the epoch, and repeat before it as after. */
        int64_t row = (int64_t)floor((time_s - epoch_s) / period_s) % (int64_t)record_rows;
        row += row < 0 ? (int64_t)record_rows : 0;
        /* A log's end does not lead into its start, and that step would look like an event. */
        if (log_rows && row < last_row) state = reset;
        last_row = row;
        if (on) {
            const double since_s = event < events ? time_s - event_starts[event] : -1;
            const double grown = since_s < 0 ? 0 : since_s < rise_s ? since_s / rise_s : 1;
            const double quiet = log_rows ? log[row] : offset + noise * gaussian();
            const int16_t sample = (int16_t)lround(fmin(fmax(quiet + grown * signal, -32768), 32767));
            const uint16_t adc = (uint16_t)fmin(volts / full_scale_v * readings, readings - 1);
            packet_t packet;
            if (!isnan(quiet) && OF(NODE, slot)(&state, sample, adc, EHWSN_NO_RSSI, send, &packet)) {
                const level_t *level = radio;
                while (level->code != packet.code) if (++level == radio + levels) abort();
                joules -= level->cost_j;
                const bool finished = voltage(store, pieces, joules) >= min_v;
                if (finished && uniform() < level->arrival_chance && time_s >= epoch_s)
                    print(time_s + level->airtime_s, &packet);
            }
            joules -= idle_w * slot_s;
        } else {
            state = reset;
        }
        joules = fmin(fmax(joules + (harvest_w[row] - leakage_a * volts) * slot_s, 0), full_j);
    }
    return 0;
}
