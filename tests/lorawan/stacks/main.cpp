// Runs the SKETCH against the mocks, which need no pins.
#include <Arduino.h>

#include SKETCH

void delay(unsigned long ms) { world::advanceUs(ms * 1000); }
void yield() { world::advanceUs(10000); }
void pinMode(uint8_t, uint8_t) {}
void digitalWrite(uint8_t, uint8_t) {}

int main() {
  return world::run(setup, __start_rtc, __stop_rtc - __start_rtc);
}
