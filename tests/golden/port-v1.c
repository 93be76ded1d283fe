/* The board around each core in Unicorn. emulation/board.py plays its peripherals. */
#include "../prefail_firmware.h"

#define REGISTERS ((volatile uint32_t *)0x40000000u)
enum { UART_IN, UART_OUT, INSTRUCTIONS, FLASH_SOURCE, FLASH_PROGRAM, FLASH_ERASE, FLASH_DONE };

static prefail_firmware firmware;
static prefail_board board = {"emulated core", (const uint8_t *)0x50000000u, 0u, 0u, 0u, 0u};

int prefail_port_read(void)
{
    const uint32_t byte = REGISTERS[UART_IN];
    return byte <= 0xFFu ? (int)byte : -1;
}

void prefail_port_write(uint8_t byte) { REGISTERS[UART_OUT] = byte; }

bool prefail_port_erase(uint32_t offset)
{
    REGISTERS[FLASH_ERASE] = offset;
    return REGISTERS[FLASH_DONE] != 0u;
}

bool prefail_port_program(uint32_t offset, const uint8_t block[PREFAIL_BLOCK_BYTES])
{
    REGISTERS[FLASH_SOURCE] = (uint32_t)(uintptr_t)block;
    REGISTERS[FLASH_PROGRAM] = offset;
    return REGISTERS[FLASH_DONE] != 0u;
}

uint32_t prefail_port_clock(void) { return REGISTERS[INSTRUCTIONS]; }

/* The emulator calls this with the flash's geometry at reset, and with zeros when bytes arrive. */
void run(uint32_t page_bytes, uint32_t model_slot_bytes, uint32_t state_slot_bytes);

void run(uint32_t page_bytes, uint32_t model_slot_bytes, uint32_t state_slot_bytes)
{
    if (page_bytes != 0u) {
        board.page_bytes = page_bytes;
        board.model_slot_bytes = model_slot_bytes;
        board.state_slot_bytes = state_slot_bytes;
        prefail_firmware_start(&firmware, &board, NULL);
    }
    prefail_firmware_poll(&firmware);
}
