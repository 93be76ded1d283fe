/* A drive's health in the forms that hosts already read: ATA SMART, NVMe logs and SCSI's
 * informational exceptions.
 *
 *     case SMART_READ_DATA:
 *         fill_in_my_attributes(page);
 *         prefail_write_ata_data(&health, MY_ATTRIBUTE_ID, page);
 *
 * Only a trip makes a host say that the drive is failing. A warning shows in the ATA attribute and
 * in the vendor parts of the logs. Pages need no alignment.
 */
#ifndef PREFAIL_ENCODERS_H
#define PREFAIL_ENCODERS_H

#include "prefail_health.h"
#include "prefail_pages.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PREFAIL_ATA_STATUS_PASSED 0xC24Fu
#define PREFAIL_ATA_STATUS_FAILED 0x2CF4u
#define PREFAIL_SCSI_LOG_BYTES 47u
#define PREFAIL_SCSI_SENSE_BYTES 18u
#define PREFAIL_SCSI_NO_TEMPERATURE 0xFFu

/* The answer to SMART RETURN STATUS, which is bits 23 to 8 of the LBA: LBA high, then LBA mid.
 * Answer FAILED also if one of your own attributes has reached its threshold. */
uint16_t prefail_ata_status(const prefail_health *health);

/* These two add a pre-fail attribute to your own pages of SMART READ DATA and SMART READ
 * THRESHOLDS, of PREFAIL_PAGE_BYTES each, and set the checksum. The attribute takes the slot that
 * has its id, or else the first empty one. If all 30 are taken they give PREFAIL_ERROR_SPACE, and
 * for id 0 PREFAIL_ERROR_INCONSISTENT; the page is then unchanged. */
prefail_status prefail_write_ata_data(const prefail_health *health, uint8_t id, uint8_t *page);
prefail_status prefail_write_ata_thresholds(uint8_t id, uint8_t *page);

/* After a trip, sets "reliability degraded" in your own SMART / Health log, 02h. It changes
 * nothing else, and never clears the bit. */
void prefail_write_nvme_health(const prefail_health *health, uint8_t *page);

/* Fills a vendor log page of PREFAIL_PAGE_BYTES, to serve under an id from C0h to FFh. */
void prefail_write_nvme_log(const prefail_health *health, uint8_t *page);

/* Fills the Informational Exceptions log page, 2Fh, of PREFAIL_SCSI_LOG_BYTES. */
void prefail_write_scsi_log(const prefail_health *health, uint8_t celsius, uint8_t *page);

/* Fills PREFAIL_SCSI_SENSE_BYTES of fixed-format sense data, as REQUEST SENSE returns them when
 * informational exceptions are reported on request (MRIE 6). */
void prefail_write_scsi_sense(const prefail_health *health, uint8_t *sense);

#ifdef __cplusplus
}
#endif

#endif
