// A LoRaWAN node: an ESP32 with an SX1262 or an SX1276, in deep sleep between its slots.
//
// Deep sleep ends in a reboot, so setup() is one slot. The radio is woken only to join or to report.
// docs/esp32-node.md says how to generate the library that this includes.

#include <EhwsnLoRaWAN_node.h>
#include <EhwsnRadioLib.h>
#include <Preferences.h>
#include <SPI.h>
#include <driver/gpio.h>
#include <esp_sleep.h>
#include <esp_system.h>
#include <hil_agent.h>
#include <sys/time.h>

#include "config.h"

const uint64_t SLOT_US = EHWSN_NODE_SLOT_MS * 1000ULL;
const unsigned long AGENT_QUIET_MS = 2000;

// After a failed join the node waits from one to two times this, and twice as long after each
// further one. Even at SF12 the first wait keeps a duty cycle of 1%, and the longest, of over five
// hours, keeps to the 8.7 s a day that LoRaWAN allows for joins.
const uint64_t FIRST_BACK_OFF_US = 150 * 1000000ULL;
const uint8_t MOST_DOUBLINGS = 7;

// RTC memory outlives deep sleep. Every other reset clears it, and all zeros is a valid start.
RTC_DATA_ATTR ehwsn_node_state_t state;
RTC_DATA_ATTR ehwsn::RadioLibNode::Session session;
RTC_DATA_ATTR bool isJoined;
RTC_DATA_ATTR uint8_t doublings;
RTC_DATA_ATTR uint64_t slotDueUs;

Radio radio = new Module(NSS_PIN, INTERRUPT_PIN, RESET_PIN, EXTRA_PIN);
ehwsn::RadioLibNode lorawan(&radio, BAND, SUB_BAND);
Preferences flash;

HIL_DESCRIBE_NODE(thisNode, node, NODE, HIL_NO_GAUGE);

// The system time goes on in deep sleep, unlike millis(). Nothing else may set it.
uint64_t nowUs() {
  timeval now;
  gettimeofday(&now, nullptr);
  return now.tv_sec * 1000000ULL + now.tv_usec;
}

// With Wi-Fi off, esp_random() may repeat from chip to chip, so the node's EUI is mixed in.
uint64_t randomBelow(uint64_t limit) {
  return (((DEV_EUI ^ esp_random()) * 0x9E3779B97F4A7C15ULL) >> 16) % limit;
}

// The store's voltage, as the ADC of the network file would read it.
uint16_t readStore() {
  const uint32_t counts = 1UL << EHWSN_NODE_ADC_BITS;
  const uint64_t millivolts = analogReadMilliVolts(STORE_PIN) * STORE_DIVIDER;
  const uint64_t reading = millivolts * counts / EHWSN_NODE_ADC_FULL_SCALE_MV;
  return reading < counts ? reading : counts - 1;
}

bool saveNonces(const ehwsn::RadioLibNode::Nonces &nonces) {
  return flash.putBytes("nonces", &nonces, sizeof nonces) == sizeof nonces;
}

// Pins float in deep sleep, and a low level on either of these would wake the radio.
void holdRadioPins(bool hold) {
  for (const uint8_t pin : {NSS_PIN, RESET_PIN}) {
    pinMode(pin, OUTPUT);
    digitalWrite(pin, HIGH);
    hold ? gpio_hold_en(gpio_num_t(pin)) : gpio_hold_dis(gpio_num_t(pin));
  }
}

// Starts the radio, and gives RadioLib all that it knew. False if the radio does not answer.
bool wakeRadio() {
  holdRadioPins(false);
  SPI.begin(SCK_PIN, MISO_PIN, MOSI_PIN);
  if (radio.begin() != RADIOLIB_ERR_NONE) {
    return false;
  }
  ehwsn::RadioLibNode::Nonces nonces = {};  // They stay so until the node's first join.
  flash.begin("lorawan");
  flash.getBytes("nonces", &nonces, sizeof nonces);
  lorawan.beginOTAA(JOIN_EUI, DEV_EUI, nullptr, APP_KEY);
  isJoined = lorawan.restore(nonces, session);
  return true;
}

void sendReport(void *, int16_t radioCode, const uint8_t *payload, uint8_t length) {
  if (wakeRadio()) {
    lorawan.sendReport(ehwsn_node_uplink(radioCode), payload, length);
    lorawan.save(session);
  }
}

// Tries once. The result is how long to wait before the node does anything else.
uint64_t join() {
  isJoined = wakeRadio() && lorawan.join(ehwsn_node_uplink(EHWSN_NODE_JOIN_CODE), saveNonces);
  if (isJoined) {
    lorawan.save(session);
    doublings = 0;
    return 0;
  }
  const uint64_t waitUs = FIRST_BACK_OFF_US << doublings;
  doublings += doublings < MOST_DOUBLINGS;
  return waitUs + randomBelow(waitUs);
}

void writeByte(uint8_t value) {
  Serial.write(value);
}

// Lets `ehwsn-deploy hil` check the very image that goes into the field.
void serveAgent() {
  static hil_agent_t agent;
  Serial.begin(115200);
  hil_agent_init(&agent, &thisNode, writeByte);
  for (unsigned long heardMs = millis(); millis() - heardMs < AGENT_QUIET_MS; yield()) {
    while (Serial.available() > 0) {
      hil_agent_receive(&agent, Serial.read());
      heardMs = millis();
    }
  }
}

void startAfterReset() {
  if (esp_reset_reason() != ESP_RST_BROWNOUT) {
    serveAgent();
  }
  wakeRadio();
  radio.sleep();  // It powers up in standby.
  // Nodes that all start at dawn would otherwise join and report at the same moments.
  slotDueUs = nowUs() + randomBelow(SLOT_US);
}

// Slots are counted from the first, so the time spent awake does not lengthen them. One that has
// been missed is left out, since making up for it would break the duty cycle.
void sleepUntilSlot(uint64_t leastWaitUs) {
  holdRadioPins(true);
  gpio_deep_sleep_hold_en();
  const uint64_t now = nowUs();
  do {
    slotDueUs += SLOT_US;
  } while (slotDueUs <= now + leastWaitUs);
  esp_deep_sleep(slotDueUs - now);
}

void setup() {
  setCpuFrequencyMhz(80);  // It is awake for seconds in each report, and nearly all of that idle.
  uint64_t leastWaitUs = 0;
  if (esp_reset_reason() != ESP_RST_DEEPSLEEP) {
    startAfterReset();
  } else if (isJoined) {
    const int16_t sample = ehwsn_node_sample(analogRead(SENSOR_PIN));
    ehwsn_node_slot(&state, sample, readStore(), EHWSN_NO_RSSI, sendReport, nullptr);
  } else if (readStore() >= EHWSN_NODE_JOIN_READING) {
    leastWaitUs = join();
  }
  sleepUntilSlot(leastWaitUs);
}

void loop() {}
