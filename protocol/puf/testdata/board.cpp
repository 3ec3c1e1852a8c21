// Just enough of an Arduino to run the reference sketch on standard input and output.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

struct {
  void begin(long) {}
  int read() {
    int c = getchar();
    if (c == EOF) exit(0);
    return c;
  }
  void print(char c) { putchar(c); }
  void print(const char *text) { fputs(text, stdout); }
  void println() { print("\r\n"), fflush(stdout); }
  void println(unsigned long n) { printf("%lu", n), println(); }
} Serial;

#include "../sketch/fadekey_puf/fadekey_puf.ino"

int main() {
  for (int i = 0; i < PUF_BYTES; i++) cells[i] = i * i % 251;
  for (setup();;) loop();
}
