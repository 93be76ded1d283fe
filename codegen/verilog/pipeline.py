"""Sets up prefail_pipeline: everything around the kernel."""

from ...edge.alarm import Alarm
from ...edge.model import Model
from ...edge.pipeline import WINDOW_HEADER_WORDS, Op
from ...host.wording import Wording
from .stage import Memory, Stage, concatenation, int32, pack

MODULES = (
    "prefail_pipeline",
    "prefail_sequencer",
    "prefail_decode",
    "prefail_features",
    "prefail_feature_math",
    "prefail_window",
    "prefail_vote",
    "prefail_log_code",
    "prefail_log_add",
    "prefail_ram",
    "prefail_rom",
)
SEQUENCER_CYCLES, INPUT_CYCLES, WINDOW_CYCLES = 18, 6, 8


def pipeline_stage(model: Model, name: str, feature_bits: int, word_bits: int) -> Stage:
    inputs, alarm = model.pipeline.inputs, model.alarm
    features = [feature for _, feature in model.pipeline.features]
    memory = _features_memory(model, word_bits)
    lifetimes = "".join(str(int(source.lifetime)) for source in reversed(inputs))
    return Stage(
        MODULES,
        {
            "FEATURES_FILE": memory.path(name),
            "INPUTS": len(inputs),
            "SHIFTS": concatenation((source.shift for source in inputs), 8),
            "WIDTHS": concatenation((source.width for source in inputs), 8),
            "LIFETIMES": f"{len(inputs)}'b{lifetimes}",
            "FEATURES": len(features),
            "FEATURE_BITS": feature_bits,
            "OPS": f"7'b{sum({1 << feature.op for feature in features}):07b}",
            "STATE_WORDS": model.state_words,
            "WORD_BITS": word_bits,
            "ALARM_WORD": model.alarm_word,
            "VOTES": alarm.votes,
            "WINDOW": alarm.window,
            "THRESHOLD": int32(alarm.threshold),
        },
        (memory,),
        SEQUENCER_CYCLES
        + INPUT_CYCLES * len(inputs)
        + len(features)
        + sum(WINDOW_CYCLES + feature.span for feature in features if feature.op == Op.WINDOW)
        + _voting_cycles(alarm),
    )


def _voting_cycles(alarm: Alarm) -> int:
    passes = 1 + min(alarm.votes, alarm.window + 1 - alarm.votes)
    return passes * (2 * alarm.window + 2) + 1 if alarm.window > 1 else 0


def _features_memory(model: Model, word_bits: int) -> Memory:
    wording, ring = Wording(model.pipeline), model.pipeline.windows_word
    words: list[tuple[int, str]] = []
    for source in model.pipeline.inputs:
        for place, feature in enumerate(source.features, 1):
            slides = feature.op == Op.WINDOW
            word = pack(
                (place == len(source.features), 1),
                (feature.op, 3),
                (feature.span, word_bits),
                (ring if slides else 0, word_bits),
            )
            words.append((word, f"{len(words)}: {wording.feature(len(words))}"))
            ring += WINDOW_HEADER_WORDS + feature.span if slides else 0
    return Memory("features", 4 + 2 * word_bits, words)
