// What the sketches use of the ESP32's Arduino core and of ESP-IDF, on top of world.h.
#pragma once
#include <sys/time.h>

#include <initializer_list>

#include "world.h"

#define RTC_DATA_ATTR __attribute__((section("rtc"), used))
extern uint8_t __start_rtc[], __stop_rtc[];

enum { LOW, HIGH, INPUT = 1, OUTPUT = 3 };
enum gpio_num_t : int {};

inline unsigned long millis() { return (world::it->nowUs - world::it->bootUs) / 1000; }
void delay(unsigned long ms);
void yield();
void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
inline int gpio_hold_en(gpio_num_t) { return 0; }
inline int gpio_hold_dis(gpio_num_t) { return 0; }
inline void gpio_deep_sleep_hold_en() {}
inline bool setCpuFrequencyMhz(uint32_t) { return true; }

inline uint16_t analogRead(uint8_t) {
  WORLD_LOG("sample", "%ld %ld", world::it->values[world::SENSOR], world::it->values[world::STORE_MV]);
  return world::it->values[world::SENSOR];
}
inline uint32_t analogReadMilliVolts(uint8_t) { return world::it->values[world::STORE_MV] / 2; }

inline esp_reset_reason_t esp_reset_reason() { return world::it->resetReason; }
inline uint32_t esp_random() { return world::it->nowUs * 2654435761U >> 8; }

inline int mockTimeOfDay(timeval *time, void *) {
  const uint64_t us = world::it->nowUs - world::it->poweredUs;
  *time = {time_t(us / 1000000), suseconds_t(us % 1000000)};
  return 0;
}
#define gettimeofday mockTimeOfDay

[[noreturn]] inline void esp_deep_sleep(uint64_t us) {
  WORLD_LOG("sleep", "%d", world::it->radioIsAsleep);
  memcpy(world::it->rtc, __start_rtc, __stop_rtc - __start_rtc);
  world::advanceUs(us);
  world::reset(ESP_RST_DEEPSLEEP);
}

// With SERIAL_FD it waits for each byte from there, while time stands still.
struct MockSerial {
  void begin(long) {}
  int available() { return world::it->values[world::SERIAL_FD] != 0; }
  int read() {
    uint8_t byte;
    if (::read(world::it->values[world::SERIAL_FD], &byte, 1) != 1) {
      exit(1);
    }
    return byte;
  }
  size_t write(uint8_t byte) { return ::write(world::it->values[world::SERIAL_FD], &byte, 1); }
};
inline MockSerial Serial;
