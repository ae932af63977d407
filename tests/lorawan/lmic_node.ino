// The least node that uses the adapter for LMIC. The script says whether its sleep keeps the RAM.
#include <EhwsnLmic.h>
#include <EhwsnLoRaWAN_node.h>

RTC_DATA_ATTR ehwsn_node_state_t state;
RTC_DATA_ATTR ehwsn::lmic::Session session;

void sendReport(void *, int16_t radioCode, const uint8_t *payload, uint8_t length) {
  ehwsn::lmic::sendReport(ehwsn_node_uplink(radioCode), payload, length);
}

void setup() {
  os_init();
  LMIC_reset();
#ifdef CFG_us915
  LMIC_selectSubBand(1);
#endif
  for (bool isJoined = ehwsn::lmic::restore(session);;) {
    if (isJoined) {
      const uint32_t millivolts = 2 * analogReadMilliVolts(0);
      const uint16_t store = (millivolts << EHWSN_NODE_ADC_BITS) / EHWSN_NODE_ADC_FULL_SCALE_MV;
      ehwsn_node_slot(&state, analogRead(0), store, EHWSN_NO_RSSI, sendReport, nullptr);
    } else {
      isJoined = ehwsn::lmic::join(ehwsn_node_uplink(EHWSN_NODE_JOIN_CODE));
    }
    const uint64_t slotUs = EHWSN_NODE_SLOT_MS * 1000, restUs = slotUs - world::it->nowUs % slotUs;
    if (!world::it->values[world::KEEPS_RAM]) {
      ehwsn::lmic::save(session);
      esp_deep_sleep(restUs);
    }
    WORLD_LOG("sleep", "%d", world::it->radioIsAsleep);
    delay(restUs / 1000 + 250);
  }
}
