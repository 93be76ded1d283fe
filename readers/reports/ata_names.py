"""The ids behind smartctl's attribute names, for tools that keep only the name."""

from ..field_names import name_key

# smartctl's default names, then those of its drive database that bear on health.
_NAMES = {
    1: "Raw_Read_Error_Rate",
    2: "Throughput_Performance",
    3: "Spin_Up_Time",
    4: "Start_Stop_Count",
    5: "Reallocated_Sector_Ct Reallocate_NAND_Blk_Cnt Reallocated_Block_Count Retired_Block_Count",
    7: "Seek_Error_Rate",
    8: "Seek_Time_Performance",
    9: "Power_On_Hours Power_On_Hours_and_Msec",
    10: "Spin_Retry_Count",
    11: "Calibration_Retry_Count",
    12: "Power_Cycle_Count",
    22: "Helium_Level",
    23: "Helium_Condition_Lower",
    24: "Helium_Condition_Upper",
    169: "Remaining_Lifetime_Perc",
    171: "Program_Fail_Count",
    172: "Erase_Fail_Count",
    177: "Wear_Leveling_Count",
    179: "Used_Rsvd_Blk_Cnt_Tot",
    183: "Runtime_Bad_Block",
    184: "End-to-End_Error",
    187: "Reported_Uncorrect Uncorrectable_Error_Cnt",
    188: "Command_Timeout",
    189: "High_Fly_Writes",
    190: "Airflow_Temperature_Cel",
    191: "G-Sense_Error_Rate",
    192: "Power-Off_Retract_Count",
    193: "Load_Cycle_Count",
    194: "Temperature_Celsius",
    195: "Hardware_ECC_Recovered",
    196: "Reallocated_Event_Count",
    197: "Current_Pending_Sector Current_Pending_ECC_Cnt Pending_Sector_Count",
    198: "Offline_Uncorrectable Uncorrectable_Sector_Ct",
    199: "UDMA_CRC_Error_Count CRC_Error_Count",
    200: "Multi_Zone_Error_Rate",
    202: "Percent_Lifetime_Remain Percent_Lifetime_Used Perc_Rated_Life_Used",
    231: "SSD_Life_Left",
    232: "Available_Reservd_Space",
    233: "Media_Wearout_Indicator",
    240: "Head_Flying_Hours",
    241: "Total_LBAs_Written",
    242: "Total_LBAs_Read",
}
_IDS = {name_key(name): number for number, names in _NAMES.items() for name in names.split()}


def attribute_id(name: str) -> int | None:
    """The id that a name usually has. A few makers put the same name on another id."""
    return _IDS.get(name_key(name))
