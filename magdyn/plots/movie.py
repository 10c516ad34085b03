"""A movie with one frame for each checkpoint."""

import logging
import subprocess
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from magdyn.errors import RunError
from magdyn.exports.target import MARK, replacing
from magdyn.plots import sheets
from magdyn.results.run import Run

log = logging.getLogger(__name__)

_FRAMES_PER_SECOND = 5


def frames_of(run: Run, most: int) -> list[Image.Image]:
    frames, has_field = [], sheets.is_magnetic(run.latest)
    for snapshot in run.snapshots(most):
        canvas = FigureCanvasAgg(sheets.movie_frame(snapshot, has_field))
        canvas.draw()
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    return frames


def write_gif(frames: list[Image.Image], path: Path) -> None:
    first, *rest = (frame.quantize(method=Image.Quantize.MAXCOVERAGE) for frame in frames)
    timing = {"duration": 1000 // _FRAMES_PER_SECOND, "loop": 0}
    with replacing(path) as draft:
        first.save(draft, "GIF", save_all=True, append_images=rest, comment=MARK, **timing)


def write_mp4(frames: list[Image.Image], path: Path) -> bool:
    """With ffmpeg, and say whether it worked. A build that lacks an encoder costs only the MP4."""
    width, height = frames[0].size
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {_FRAMES_PER_SECOND} -i pipe:"
    command = ["ffmpeg", "-loglevel", "error", "-y", *source.split(), "-pix_fmt", "yuv420p"]
    try:
        with replacing(path) as draft:
            result = subprocess.run(
                [*command, "-metadata", f"comment={MARK}", "-f", "mp4", f"file:{draft}"],
                input=b"".join(frame.tobytes() for frame in frames),
                capture_output=True,
            )
            if result.returncode:
                cause = " ".join(result.stderr.decode(errors="replace").split())
                raise RunError(f"ffmpeg could not write {path}: {cause}")
    except RunError as error:
        log.warning("%s", error)
        return False
    return True
