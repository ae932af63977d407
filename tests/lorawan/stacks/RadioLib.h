// A mock of RadioLib's LoRaWANNode. It has the habits that version 7.7.1 showed on a simulated radio:
//
// - The radio is left in standby, and ADR is on after every start, also in a restored session.
// - A LinkADRReq sets the data rate, the power and the repetitions, whether ADR is on or not.
// - A packet is refused if it does not fit beside the answers to MAC commands.
// - The DevNonce rises only once the request has left, and a session needs the nonces of its join.
#pragma once
#include <Arduino.h>

#define RADIOLIB_ERR_NONE (0)
#define RADIOLIB_ERR_PACKET_TOO_LONG (-4)
#define RADIOLIB_ERR_NETWORK_NOT_JOINED (-1101)
#define RADIOLIB_ERR_NO_JOIN_ACCEPT (-1116)
#define RADIOLIB_LORAWAN_SESSION_RESTORED (-1117)
#define RADIOLIB_LORAWAN_NEW_SESSION (-1118)
#define RADIOLIB_LORAWAN_FPORT_MAC_COMMAND (0)
#define RADIOLIB_LORAWAN_NONCES_DEV_NONCE (0)
#define RADIOLIB_LORAWAN_NONCES_BUF_SIZE (3)
#define RADIOLIB_LORAWAN_SESSION_BUF_SIZE (32)

struct Module {
  Module(int, int, int, int) {}
};

struct PhysicalLayer {
  PhysicalLayer(Module *) {}
  int16_t begin() { return world::it->radioIsAsleep = false; }
  int16_t sleep() { return !(world::it->radioIsAsleep = true); }
};
typedef PhysicalLayer SX1262, SX1276;

struct LoRaWANBand_t {
  int slowestFactor, powerMax, roomAtSf10;
};
const LoRaWANBand_t EU868 = {12, 16, 51}, US915 = {10, 30, 11};

class LoRaWANNode {
 public:
  LoRaWANNode(PhysicalLayer *phy, const LoRaWANBand_t *band, uint8_t = 0)
      : phyLayer(phy), txPowerMax(band->powerMax), band(band) {}

  int16_t beginOTAA(uint64_t, uint64_t, const uint8_t *, const uint8_t *) { return 0; }
  bool isActivated() { return isActive; }
  void setADR(bool enable) { hasAdr = enable; }
  int16_t setDatarate(uint8_t rate) { return now.factor = band->slowestFactor - rate, 0; }
  int16_t setTxPower(int8_t dbm) { return now.dbm = dbm, 0; }
  uint8_t getMaxPayloadLen() { return (now.factor >= 10 ? band->roomAtSf10 : 53) - fOptsUpLen; }
  void clearSession() { now = {}, isActive = false, fOptsUpLen = 0; }

  uint8_t *getBufferNonces() { return bufferNonces; }
  int16_t setBufferNonces(const uint8_t *stored) {
    memcpy(bufferNonces, stored, sizeof bufferNonces);
    devNonce = stored[0] | stored[1] << 8;
    return RADIOLIB_ERR_NONE;
  }

  uint8_t *getBufferSession() {
    now.repetitions = nbTrans, now.answerBytes = fOptsUpLen;
    return reinterpret_cast<uint8_t *>(&now);
  }
  int16_t setBufferSession(const uint8_t *stored) {
    State state;
    memcpy(&state, stored, sizeof state);
    if (state.session == 0 || state.nonces != noncesSum()) {
      return RADIOLIB_ERR_NETWORK_NOT_JOINED;
    }
    now = state, nbTrans = now.repetitions, fOptsUpLen = now.answerBytes;
    return RADIOLIB_ERR_NONE;
  }

  int16_t activateOTAA() {
    if (now.session) {
      return isActive = true, RADIOLIB_LORAWAN_SESSION_RESTORED;
    }
    isActive = world::joinRequest(now.factor, now.dbm, devNonce);
    devNonce++;
    bufferNonces[0] = devNonce, bufferNonces[1] = devNonce >> 8, bufferNonces[2] += isActive;
    waitInStandby();
    now.session = isActive ? world::it->session : 0, now.nonces = noncesSum();
    return isActive ? RADIOLIB_LORAWAN_NEW_SESSION : RADIOLIB_ERR_NO_JOIN_ACCEPT;
  }

  int16_t sendReceive(const uint8_t *payload, size_t length, uint8_t port) {
    if (length > getMaxPayloadLen()) {
      return RADIOLIB_ERR_PACKET_TOO_LONG;
    }
    bool isAnswered = false;
    for (int sent = 0; sent < nbTrans && !isAnswered; sent++) {
      isAnswered = world::uplink({now.factor, now.dbm, port, now.counter, hasAdr,
                                  now.session == world::it->session, fOptsUpLen, payload, int(length)});
      waitInStandby();
    }
    now.counter++;
    fOptsUpLen = isAnswered ? 5 : 0;
    if (isAnswered) {
      now.factor = 8, now.dbm = txPowerMax, nbTrans = 3;
    }
    return isAnswered;
  }

 protected:
  PhysicalLayer *phyLayer;
  uint8_t txPowerMax, nbTrans = 1, fOptsUpLen = 0;
  uint16_t devNonce = 0;
  uint8_t bufferNonces[RADIOLIB_LORAWAN_NONCES_BUF_SIZE] = {};

 private:
  struct State {
    uint32_t session, counter;
    int nonces, factor, dbm, repetitions, answerBytes, unused;
  } now = {};
  static_assert(sizeof(State) == RADIOLIB_LORAWAN_SESSION_BUF_SIZE);
  const LoRaWANBand_t *band;
  bool isActive = false, hasAdr = true;

  int noncesSum() { return bufferNonces[0] + bufferNonces[1] + bufferNonces[2]; }
  void waitInStandby() {
    world::it->radioIsAsleep = false;
    delay(7000);
  }
};
