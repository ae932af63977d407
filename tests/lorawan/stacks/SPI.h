#pragma once

struct {
  void begin(int, int, int) {}
} SPI;
