// A mock of MCCI's LMIC. It has the habits that version 6.0.1 showed on a simulated radio:
//
// - A packet waits for its band, by a comparison of ticks that wraps after 9.5 hours.
// - After MAC commands it queues an uplink of its own, and is busy until that has gone.
// - A LinkADRReq sets the data rate, the power and the repetitions, whether ADR is on or not.
// - A packet that does not fit beside the answers to MAC commands is refused, and they are lost.
// - The session's keys are held outside the structure LMIC.
#pragma once
#include <Arduino.h>

enum { LMIC_REGION_eu868, LMIC_REGION_us915 };
#ifdef CFG_eu868
#define CFG_region LMIC_REGION_eu868
#define CFG_LMIC_EU_like 1
const int SLOWEST_FACTOR = 12, ROOM_AT_SF10 = 51;
#else
#define CFG_region LMIC_REGION_us915
#define CFG_LMIC_EU_like 0
const int SLOWEST_FACTOR = 10, ROOM_AT_SF10 = 11;
#endif

typedef uint8_t u1_t;
typedef int32_t ostime_t;
enum { OP_JOINING = 1, OP_TXDATA = 2, OP_POLL = 4, OP_TXRXPEND = 8, OP_NEXTCHNL = 16, RADIO_RST };
enum lmic_tx_error_t { LMIC_ERROR_SUCCESS, LMIC_ERROR_TX_BUSY, LMIC_ERROR_TX_NOT_FEASIBLE };
#define sec2osticks(seconds) ((seconds) * 62500)
#define ms2osticks(ms) ((ms) * 125 / 2)

struct band_t {
  ostime_t avail;
};
struct lmic_t {
  int osjob, opmode, datarate, adrTxPow, adrEnabled, upRepeat;
  uint32_t netid, devaddr, seqnoUp;
  ostime_t txend, globalDutyAvail;
  band_t bands[1];
  u1_t pendMacLen, pendTxPort, pendTxLen, pendTxData[16];
  u1_t dn2Ans, macDlChannelAns, macRxTimingSetupAns;
};
inline lmic_t LMIC;

namespace mock {
inline u1_t key;
inline bool isAnswered;
inline unsigned long exchangeEndsMs;
}  // namespace mock

inline ostime_t os_getTime() { return ostime_t((world::it->nowUs - world::it->bootUs) / 16); }
inline int updr2rps(int rate) { return SLOWEST_FACTOR - rate; }
// Roughly, which is enough to tell which packets last over 400 ms.
inline ostime_t calcAirTime(int factor, int bytes) {
  return ms2osticks((23 + (8 * bytes + 10) * 5 / (4 * factor)) * (1 << factor) / 125);
}
inline void os_init() { world::it->radioIsAsleep = true; }
inline void os_radio(int) { world::it->radioIsAsleep = true; }
inline void os_clearCallback(int *) {}
inline void LMIC_reset() { LMIC = {}, LMIC.adrEnabled = 1; }
inline void LMIC_selectSubBand(int) {}
inline void LMIC_setAdrMode(int enabled) { LMIC.adrEnabled = enabled; }
inline void LMIC_setLinkCheckMode(int) {}
inline void LMIC_setDrTxpow(int rate, int dbm) { LMIC.datarate = rate, LMIC.adrTxPow = dbm; }
inline void LMIC_setSession(uint32_t, uint32_t, u1_t *key, u1_t *) { mock::key = *key; }
inline void LMIC_getSessionKeys(uint32_t *, uint32_t *, u1_t *key, u1_t *) { *key = mock::key; }

namespace mock {

inline bool isPast(ostime_t time) { return ostime_t(uint32_t(time) - os_getTime()) <= 0; }

// Starts the packet that is waiting, if the band is open.
inline void update() {
  const int factor = SLOWEST_FACTOR - LMIC.datarate;
  if (!(LMIC.opmode & (OP_JOINING | OP_TXDATA | OP_POLL)) || (LMIC.opmode & OP_TXRXPEND) ||
      !isPast(LMIC.globalDutyAvail) || (CFG_LMIC_EU_like && !isPast(LMIC.bands[0].avail))) {
    return;
  }
  const int length = LMIC.opmode & OP_TXDATA ? LMIC.pendTxLen : 0, answers = LMIC.pendMacLen;
  LMIC.pendMacLen = 0;
  if (factor >= 10 && length + answers > ROOM_AT_SF10) {
    LMIC.opmode &= ~(OP_TXDATA | OP_POLL);
    return;
  }
  if (LMIC.opmode & OP_JOINING) {
    isAnswered = world::joinRequest(factor, LMIC.adrTxPow, -1);
  } else {
    const bool isAnswer = length == 0 || LMIC.pendTxPort == 0;
    for (int sent = 0; sent == 0 || (sent < LMIC.upRepeat && !isAnswered); sent++) {
      isAnswered = world::uplink({factor, LMIC.adrTxPow, isAnswer ? 0 : LMIC.pendTxPort, LMIC.seqnoUp,
                                  LMIC.adrEnabled != 0, key == world::it->session,
                                  isAnswer ? answers + length : answers, LMIC.pendTxData,
                                  isAnswer ? 0 : length});
    }
    LMIC.seqnoUp++;
  }
  LMIC.opmode = (LMIC.opmode & ~OP_POLL) | OP_TXRXPEND;
  LMIC.bands[0].avail = uint32_t(os_getTime()) + sec2osticks(5 << (factor - 7));
  exchangeEndsMs = millis() + 6300;
  world::it->radioIsAsleep = false;
}

inline void endExchange() {
  LMIC.opmode &= ~(OP_TXDATA | OP_TXRXPEND);
  LMIC.globalDutyAvail = uint32_t(os_getTime()) + sec2osticks(1) / 2;
  world::it->radioIsAsleep = true;
  if (isAnswered && (LMIC.opmode & OP_JOINING)) {
    LMIC.opmode &= ~OP_JOINING;
    LMIC.devaddr = 1, LMIC.seqnoUp = 0, key = world::it->session;
  } else if (isAnswered) {
    LMIC.datarate = SLOWEST_FACTOR - 8, LMIC.adrTxPow = 30, LMIC.upRepeat = 3;
    if (world::happens(world::ON_PORT_0)) {
      LMIC.opmode |= OP_TXDATA, LMIC.pendTxPort = 0, LMIC.pendTxLen = 5;
    } else {
      LMIC.opmode |= OP_POLL, LMIC.pendMacLen = 5;
    }
  }
}

}  // namespace mock

inline void os_runloop_once() {
  if ((LMIC.opmode & OP_TXRXPEND) && millis() >= mock::exchangeEndsMs) {
    mock::endExchange();
  }
  mock::update();
}

inline bool LMIC_startJoining() { return LMIC.devaddr == 0 && (LMIC.opmode |= OP_JOINING); }
inline void LMIC_sendAlive() { LMIC.opmode |= OP_POLL, mock::update(); }
inline void LMIC_setTxData_strict() { LMIC.opmode |= OP_TXDATA, mock::update(); }

inline lmic_tx_error_t LMIC_setTxData2_strict(u1_t port, u1_t *payload, u1_t length, u1_t) {
  if (LMIC.opmode & (OP_JOINING | OP_TXDATA | OP_POLL | OP_TXRXPEND)) {
    return LMIC_ERROR_TX_BUSY;
  }
  memcpy(LMIC.pendTxData, payload, length);
  LMIC.pendTxPort = port, LMIC.pendTxLen = length;
  LMIC_setTxData_strict();
  return LMIC.opmode & OP_TXDATA ? LMIC_ERROR_SUCCESS : LMIC_ERROR_TX_NOT_FEASIBLE;
}
