// The surroundings of a sketch on this computer: time, power, a LoRaWAN server, and a log.
//
// Standard input holds the script, as lines of "SECONDS NAME VALUE" in the order of time. Each boot
// is a new process, so RAM is really lost in deep sleep, and only RTC_DATA_ATTR data are carried over.
#pragma once
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

enum esp_reset_reason_t { ESP_RST_POWERON, ESP_RST_DEEPSLEEP, ESP_RST_BROWNOUT };

namespace world {

// What the script sets, in the order of NAMES in bench.py. The last four happen once.
enum Name {
  END,
  SENSOR,
  STORE_MV,
  SERVER_IS_UP,
  KEEPS_RAM,
  SERIAL_FD,
  MAC_COMMANDS,  // The next uplink is answered by a LinkADRReq and a DevStatusReq.
  ON_PORT_0,     // They come as a payload, and not as options.
  POWER_LOSS,
  BROWN_OUT,  // At the end of the next join request.
  NAMES
};

struct Step {
  double seconds;
  int name;
  long value;
};

struct Shared {
  uint64_t nowUs, bootUs, poweredUs;
  esp_reset_reason_t resetReason;
  Step script[4096];
  int steps, taken;
  long values[NAMES];
  uint8_t rtc[2048], flash[64];
  size_t flashBytes;
  bool radioIsAsleep;
  long lastNonce;
  uint32_t session;  // The server's number for the latest join.
};
inline Shared *const it = static_cast<Shared *>(
    mmap(nullptr, sizeof(Shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0));

#define WORLD_LOG(what, format, ...) \
  printf(what " %.3f " format "\n", world::it->nowUs / 1e6, __VA_ARGS__)

inline bool happens(Name name) {
  const bool isDue = it->values[name];
  it->values[name] = 0;
  return isDue;
}

[[noreturn]] inline void reset(esp_reset_reason_t reason) {
  it->resetReason = reason;
  exit(0);
}

inline void advanceUs(uint64_t us) {
  it->nowUs += us;
  for (; it->taken < it->steps && it->script[it->taken].seconds * 1e6 <= it->nowUs; it->taken++) {
    it->values[it->script[it->taken].name] = it->script[it->taken].value;
  }
  if (happens(POWER_LOSS) || it->values[END]) {
    reset(ESP_RST_POWERON);
  }
}

// True if the server accepts it. A `nonce` of -1 is a random one, as LoRaWAN 1.0.3 has.
inline bool joinRequest(int spreadingFactor, int dbm, long nonce) {
  const bool isAccepted = it->values[SERVER_IS_UP] && (nonce < 0 || nonce > it->lastNonce);
  WORLD_LOG("join", "%d %d %ld %d", spreadingFactor, dbm, nonce, isAccepted);
  if (isAccepted) {
    it->lastNonce = nonce;
    it->session++;
  }
  if (happens(BROWN_OUT)) {
    reset(ESP_RST_BROWNOUT);
  }
  return isAccepted;
}

struct Uplink {
  int spreadingFactor, dbm, port;
  uint32_t counter;
  bool hasAdr, hasRightKeys;
  int answerBytes;
  const uint8_t *payload;
  int length;
};

// True if the server answers with MAC commands.
inline bool uplink(const Uplink &up) {
  char hex[128] = "-";
  for (int i = 0; i < up.length; i++) {
    sprintf(hex + 2 * i, "%02x", up.payload[i]);
  }
  WORLD_LOG("uplink", "%d %d %d %u %d %d %d %s", up.spreadingFactor, up.dbm, up.port, up.counter,
            up.hasAdr, up.hasRightKeys, up.answerBytes, hex);
  return happens(MAC_COMMANDS);
}

// Boots the sketch again and again, until the script ends.
inline int run(void (*boot)(), uint8_t *rtc, size_t rtcBytes) {
  for (Step s; scanf("%lf %d %ld", &s.seconds, &s.name, &s.value) == 3;) {
    it->script[it->steps++] = s;
  }
  it->lastNonce = -1;
  for (int status = 0; !it->values[END]; wait(&status)) {
    if (status != 0) {
      return 1;
    }
    if (fork() == 0) {
      it->bootUs = it->nowUs;
      if (it->resetReason == ESP_RST_DEEPSLEEP) {
        memcpy(rtc, it->rtc, rtcBytes);
      } else {
        WORLD_LOG("reset", "%d", it->resetReason);
        it->poweredUs = it->nowUs;
        it->radioIsAsleep = false;
      }
      advanceUs(250000);
      boot();
    }
  }
  return 0;
}

}  // namespace world
