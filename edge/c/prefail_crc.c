/* CRC-32 as in zlib, a bit at a time: it runs rarely, and a table would cost a kilobyte. */
#include "prefail.h"

uint32_t prefail_crc32(uint32_t crc, const uint8_t *data, size_t size)
{
    crc = ~crc;
    for (; size != 0u; size--) {
        unsigned bit;
        crc ^= *data++;
        for (bit = 0u; bit < 8u; bit++) {
            crc = crc >> 1 ^ ((crc & 1u) != 0u ? 0xEDB88320u : 0u);
        }
    }
    return ~crc;
}
