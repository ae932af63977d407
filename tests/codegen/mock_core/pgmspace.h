/* As on an ESP8266, where only what is marked stays out of RAM. */
#define PROGMEM __attribute__((section(".irom.text")))
#define pgm_read_byte(address) (*(const uint8_t *)(address))
#define pgm_read_word(address) (*(const uint16_t *)(address))
#define pgm_read_dword(address) (*(const uint32_t *)(address))
