// Flash with room for one value.
#pragma once
#include "world.h"

struct Preferences {
  bool isOpen = false;
  bool begin(const char *) { return isOpen = true; }
  size_t putBytes(const char *, const void *value, size_t length) {
    if (!isOpen) {
      return 0;
    }
    memcpy(world::it->flash, value, length);
    return world::it->flashBytes = length;
  }
  size_t getBytes(const char *, void *value, size_t) {
    const size_t length = isOpen ? world::it->flashBytes : 0;
    memcpy(value, world::it->flash, length);
    return length;
  }
};
