/* Calls ROUTINE for every cell of a table, in order. The build defines the upper-case names. */
#include <avr/sleep.h>

#include HEADER

static void transmit(void *context, uint16_t energy_units, uint16_t radio_code)
{
    (void)context;
    (void)energy_units;
    (void)radio_code;
}

int main(void)
{
    for (uint8_t state = 0; state < STATES; state++) {
        for (uint8_t level = 0; level < LEVELS; level++) {
            for (uint16_t battery = 0; battery < LENGTH; battery++) {
#ifdef WHOLE_SLOT
                ROUTINE(INT16_MAX, state, level, battery, transmit, 0);
#else
                ROUTINE(state, level, battery);
#endif
            }
        }
    }
    sleep_mode();
}
