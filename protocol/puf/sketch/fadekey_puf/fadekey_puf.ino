// Offers a block of SRAM, as it came up at power-on, to fadekey over the serial port.
// The line protocol is in docs/puf.md. The cells change only when the board's power is cut.
// Whoever reaches this port can read the PUF: this is a bench tool.

#ifndef PUF_BYTES
#define PUF_BYTES 4096 // 1024 on a board with 2 kB of RAM
#endif

// The start-up code leaves .noinit alone. Some cores name the section otherwise.
static volatile uint8_t cells[PUF_BYTES] __attribute__((section(".noinit")));

static char line[32];
static char lastTag[sizeof line];
static uint8_t used;

static void printHex(uint32_t value, uint8_t digits) {
  while (digits--) Serial.print("0123456789abcdef"[(value >> 4 * digits) & 15]);
}

static void answer(const char *tag) {
  uint32_t crc = 0xffffffff;
  Serial.print("PUF ");
  Serial.print(tag);
  Serial.print(' ');
  Serial.println((unsigned long)PUF_BYTES);
  for (unsigned long i = 0; i < PUF_BYTES; i++) {
    uint8_t value = cells[i];
    printHex(value, 2);
    if (i % 32 == 31 || i == PUF_BYTES - 1) Serial.println();
    crc ^= value;
    for (uint8_t bit = 0; bit < 8; bit++) crc = (crc >> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  Serial.print("END ");
  printHex(~crc, 8);
  Serial.println();
}

void setup() { Serial.begin(115200); }

void loop() {
  int c = Serial.read();
  if (c < 0) return;
  if (c != '\n' && c != '\r') {
    if (used < sizeof line - 1) line[used++] = c;
    return;
  }
  line[used] = 0;
  used = 0;
  // The host repeats a request until it is heard; answer each tag once.
  if (strncmp(line, "READ ", 5) == 0 && strcmp(line + 5, lastTag) != 0) {
    strcpy(lastTag, line + 5);
    answer(lastTag);
  }
}
