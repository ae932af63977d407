static MockSerial Serial;
