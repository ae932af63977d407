// An Arduino core on the host, with only what the board's own core has. The test defines PINS,
// ADC_BITS and REFERENCE_MV, and the voltage on every pin as INPUT_MV. One slot passes.
#pragma once
#include <stdint.h>
#include <stdio.h>

enum : uint8_t { PINS };
enum { DEC = 10, HEX = 16 };
#define F(text) (text)

inline int analogRead(uint8_t) { return INPUT_MV * (1L << ADC_BITS) / REFERENCE_MV; }
#ifdef ARDUINO_ARCH_ESP32
inline uint32_t analogReadMilliVolts(uint8_t) { return INPUT_MV; }
#endif

inline unsigned long millis() {
  static unsigned long now;
  return now += 1000000;
}

struct MockSerial {
  void begin(long) {}
  int available() { return 0; }
  int read() { return -1; }
  void write(uint8_t byte) { putchar(byte); }
  void print(const char *text) { fputs(text, stdout); }
  void print(int number, int base = DEC) { printf(base == HEX ? "%X" : "%d", number); }
  void println(int number) { printf("%d\n", number); }
  void println() { puts(""); }
};
#ifndef USE_TINYUSB
static MockSerial Serial;
#endif

void setup();
void loop();

int main() {
  setup();
  loop();
}
