"""The images that the denoiser is calibrated and judged on."""

import numpy as np
from PIL import Image
from program import DATA
from skimage import color, data

SAMPLES = """astronaut brick camera cell chelsea clock coffee coins grass gravel hubble_deep_field
immunohistochemistry moon page retina rocket text"""


def images():
    for folder in ("set12", "bsd-train"):
        for path in sorted(DATA.glob(f"{folder}/*.png")):
            yield f"{folder}/{path.stem}", np.asarray(Image.open(path), float)
    for name in SAMPLES.split():
        image = getattr(data, name)()
        yield name, (255 * color.rgb2gray(image) if image.ndim == 3 else image * 1.0)[:512, :512]
