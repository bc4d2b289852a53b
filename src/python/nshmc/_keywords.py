"""Written from input/option_table.c by the build's target `keywords`; do not edit."""

# ruff: noqa: E501
from typing import Literal, TypedDict

from nshmc._types import Image, Option, Path, Stars


class DenoiseOptions(TypedDict, total=False):
    output: Path | None
    axes: str | None
    crop: str | None
    mask: Image | None
    bad_pixels: Image | None
    noise_map: Image | None
    variance_map: Image | None
    weight_map: Image | None
    background: Image | None
    exposure: Image | None
    no_extensions: bool | None
    image_file: Path | None
    force: bool | None
    config: Path | None
    noise: Literal["auto", "gaussian", "poisson"] | None
    gain: Image | None
    offset: Image | None
    read_noise: Image | None
    dark: Image | None
    noise_correlation: Image | None
    saturation: float | Literal["auto", "none"] | None
    outliers: Literal["auto", "keep"] | None
    bayer: Literal["auto", "keep"] | None
    padding: Literal["auto", "keep"] | None
    model: Literal["auto", "global", "subband", "adaptive", "positive"] | None
    sigma: float | Literal["auto", "infer"] | None
    lambda_: float | None
    lambda_prior: tuple[float, float] | None
    shape: float | None
    wavelet: str | None
    levels: int | None
    bases: int | None
    use_time: bool | None
    boundary: Literal["auto", "mirror", "periodic", "open"] | None
    regions: Image | None
    resolution: float | tuple[float, float, float] | None
    save_every: int | None
    chains: int | None
    warmup: int | None
    draws: int | None
    thin: int | None
    seed: int | None
    sampler: Literal["auto", "prox", "subgradient", "rwmh", "imh"] | None
    accept: Literal["auto", "joint", "coordinate", "tile", "none"] | None
    leapfrog_steps: int | None
    step_size: float | None
    prox_scale: float | None
    precision: Literal["auto", "single", "double"] | None
    checkpoint_every: float | None
    time_limit: float | None
    resume: bool | None
    keep_checkpoint: bool | None
    memory: float | None
    threads: int | None
    ranks_per_chain: int | None
    quiet: bool | None
    timing: bool | None


class DeconvolveOptions(TypedDict, total=False):
    output: Path | None
    psf_centre: bool | None
    psf_pedestal: bool | None
    psf_taper: bool | None
    psf_oversample: float | None
    psf_as_is: bool | None
    stars: Stars | None
    axes: str | None
    crop: str | None
    mask: Image | None
    bad_pixels: Image | None
    noise_map: Image | None
    variance_map: Image | None
    weight_map: Image | None
    background: Image | None
    exposure: Image | None
    no_extensions: bool | None
    image_file: Path | None
    force: bool | None
    config: Path | None
    noise: Literal["auto", "gaussian", "poisson"] | None
    gain: Image | None
    offset: Image | None
    read_noise: Image | None
    dark: Image | None
    noise_correlation: Image | None
    saturation: float | Literal["auto", "none"] | None
    outliers: Literal["auto", "keep"] | None
    bayer: Literal["auto", "keep"] | None
    padding: Literal["auto", "keep"] | None
    model: Literal["auto", "global", "subband", "adaptive", "positive"] | None
    sigma: float | Literal["auto", "infer"] | None
    lambda_: float | None
    lambda_prior: tuple[float, float] | None
    shape: float | None
    wavelet: str | None
    levels: int | None
    bases: int | None
    boundary: Literal["auto", "mirror", "periodic", "open"] | None
    regions: Image | None
    resolution: float | tuple[float, float, float] | None
    preview: bool | None
    iterations: int | None
    save_every: int | None
    chains: int | None
    warmup: int | None
    draws: int | None
    thin: int | None
    seed: int | None
    sampler: Literal["auto", "prox", "subgradient", "rwmh", "imh"] | None
    accept: Literal["auto", "joint", "coordinate", "tile", "none"] | None
    leapfrog_steps: int | None
    step_size: float | None
    prox_scale: float | None
    precision: Literal["auto", "single", "double"] | None
    checkpoint_every: float | None
    time_limit: float | None
    resume: bool | None
    keep_checkpoint: bool | None
    memory: float | None
    threads: int | None
    ranks_per_chain: int | None
    quiet: bool | None
    timing: bool | None


class ReconstructOptions(TypedDict, total=False):
    output: Path | None
    size: tuple[int, ...] | None
    prior: Literal["auto", "tv", "tv-isotropic", "wavelet", "curvature"] | None
    lambda_: float | None
    noise: Literal["auto", "gaussian", "poisson"] | None
    sigma: float | Literal["auto", "infer"] | None
    noise_map: Image | None
    variance_map: Image | None
    weight_map: Image | None
    background: Image | None
    image_file: Path | None
    force: bool | None
    config: Path | None
    wavelet: str | None
    levels: int | None
    bases: int | None
    regions: Image | None
    resolution: float | tuple[float, float, float] | None
    save_every: int | None
    chains: int | None
    warmup: int | None
    draws: int | None
    thin: int | None
    seed: int | None
    sampler: Literal["auto", "prox", "subgradient", "rwmh", "imh"] | None
    accept: Literal["auto", "joint", "coordinate", "tile", "none"] | None
    leapfrog_steps: int | None
    step_size: float | None
    prox_scale: float | None
    precision: Literal["auto", "single", "double"] | None
    checkpoint_every: float | None
    time_limit: float | None
    resume: bool | None
    keep_checkpoint: bool | None
    memory: float | None
    threads: int | None
    quiet: bool | None
    timing: bool | None


class SampleOptions(TypedDict, total=False):
    output: Path | None
    force: bool | None
    config: Path | None
    chains: int | None
    warmup: int | None
    draws: int | None
    thin: int | None
    seed: int | None
    sampler: Literal["auto", "prox", "subgradient", "rwmh", "imh"] | None
    accept: Literal["auto", "joint", "coordinate", "tile", "none"] | None
    leapfrog_steps: int | None
    step_size: float | None
    target_accept: float | None
    prox_scale: float | None
    precision: Literal["auto", "single", "double"] | None
    checkpoint_every: float | None
    time_limit: float | None
    resume: bool | None
    keep_checkpoint: bool | None
    memory: float | None
    threads: int | None
    quiet: bool | None
    timing: bool | None


# fmt: off
OPTIONS = {
    "denoise": {
        "output": Option("--output", "value", "keep the result in this file, and not in memory"),
        "axes": Option("--axes", "value", "name the image's axes, as in ZYX or YXC: T is time, Z depth, C a channel, and S colour"),
        "crop": Option("--crop", "value", "use only X0:X1,Y0:Y1 or X0:X1,Y0:Y1,Z0:Z1 of the image; pixels count from 0, and the end of a range is left out"),
        "mask": Option("--mask", "image", "an image that is zero where pixels are missing; NaN pixels are missing too"),
        "bad_pixels": Option("--bad-pixels", "image", "an image that is not zero where pixels are bad, like a DQ extension"),
        "noise_map": Option("--noise-map", "image", "an image of each pixel's noise level, in place of --sigma"),
        "variance_map": Option("--variance-map", "image", "the noise as a map of its variance"),
        "weight_map": Option("--weight-map", "image", "the noise as a map of its inverse variance"),
        "background": Option("--background", "image", "known light that is not blurred: a number or an image, in the file's units"),
        "exposure": Option("--exposure", "image", "a flat field or exposure map, by which the blurred light is multiplied"),
        "no_extensions": Option("--no-extensions", "flag", "ignore a FITS file's ERR, variance, weight and DQ extensions"),
        "image_file": Option("--image", "value", "also write the posterior mean as an image"),
        "force": Option("--force", "flag", "replace files that exist"),
        "config": Option("--config", "value", "read options from an INI file; options that are given directly win"),
        "noise": Option("--noise", "value", "auto finds the kind of noise from the header and the pixels (default); or gaussian; or poisson, which includes read noise"),
        "gain": Option("--gain", "image", "electrons for each unit of the file, as a number or an image; it implies poisson"),
        "offset": Option("--offset", "image", "the camera's value in the dark, as a number or an image; it implies poisson"),
        "read_noise": Option("--read-noise", "image", "the read noise in electrons, as a number or an image; it implies poisson"),
        "dark": Option("--dark", "image", "a stack of dark frames, which gives each pixel's offset and read noise"),
        "noise_correlation": Option("--noise-correlation", "image", "the noise's correlation between pixels: auto finds it (default), none ignores it, and a file is a frame of noise alone to measure it in"),
        "saturation": Option("--saturation", "value", "pixels at or above this value are saturated, and count only as lower limits; auto finds it (default), and none takes all pixels as they are"),
        "outliers": Option("--outliers", "value", "auto leaves out pixels that are sharper than the PSF allows, such as cosmic rays, and finds a movie's noisy pixels (default); keep turns that off"),
        "bayer": Option("--bayer", "value", "auto denoises each colour of a raw Bayer frame by itself (default); keep takes the frame as grey"),
        "padding": Option("--padding", "value", "auto leaves out a constant area at the edge (default); keep takes it as data"),
        "model": Option("--model", "value", "positive is chosen for blurred or sparse counts, and adaptive for the rest; subband and global are simpler wavelet models"),
        "sigma": Option("--sigma", "value", "the noise's standard deviation; auto estimates it (default), and infer samples it"),
        "lambda_": Option("--lambda", "value", "fix the prior's scale, which smooths more when smaller; it is in the image's units for the global model, and a pure number for the positive one"),
        "lambda_prior": Option("--lambda-prior", "value", "the inverse-gamma prior of the sampled scales"),
        "shape": Option("--shape", "value", "the prior is exp(-|x|^P / lambda), with P from 1 to 8 (1)"),
        "wavelet": Option("--wavelet", "value", "the wavelet: haar, db2..db10, sym4..sym10 or coif1..coif3"),
        "levels": Option("--levels", "value", "levels of the wavelet transform (4)"),
        "bases": Option("--bases", "value", "how many shifted copies of the wavelet basis to average over"),
        "use_time": Option("--use-time", "flag", "let each frame of a movie borrow from the six nearest, where they agree with it"),
        "boundary": Option("--boundary", "value", "what lies beyond the edges: mirror (default), periodic, or open, which is unknown (the default with a blur)"),
        "regions": Option("--regions", "image", "measure the flux in these regions: an image of whole-number labels, or circles in a table or a DS9 file"),
        "resolution": Option("--resolution", "value", "smooth each draw by a Gaussian of this FWHM in pixels, or Z,Y,X, so that the error bars are of that resolution"),
        "save_every": Option("--save-every", "value", "also store every K-th kept draw as an image"),
        "chains": Option("--chains", "value", "how many chains to run; they need not match the ranks"),
        "warmup": Option("--warmup", "value", "iterations at the start of each chain that tune the sampler, and are then dropped"),
        "draws": Option("--draws", "value", "draws to keep from each chain"),
        "thin": Option("--thin", "value", "iterations for each kept draw (1)"),
        "seed": Option("--seed", "value", "64-bit seed of the random numbers (1)"),
        "sampler": Option("--sampler", "value", "prox (default), subgradient, or the baselines rwmh and imh"),
        "accept": Option("--accept", "value", "the Metropolis test: for each coordinate, for each tile, or joint, which are exact; or none, which is approximate (automatic)"),
        "leapfrog_steps": Option("--leapfrog-steps", "value", "steps in a trajectory (adapted)"),
        "step_size": Option("--step-size", "value", "a fixed step in the units of x, with unit mass (adapted; 1 for rwmh and imh)"),
        "prox_scale": Option("--prox-scale", "value", "use the force (x - prox of MU E) / MU; Chaari et al. use 1 (chosen from the step)"),
        "precision": Option("--precision", "value", "single or double, for the chain's state"),
        "checkpoint_every": Option("--checkpoint-every", "value", "how often to write OUT.h5.ckpt (300); 0 writes it only on a stop"),
        "time_limit": Option("--time-limit", "value", "after this long, write a checkpoint and stop; the program's exit status is then 75"),
        "resume": Option("--resume", "flag", "continue from the checkpoint, if there is one"),
        "keep_checkpoint": Option("--keep-checkpoint", "flag", "keep the final state, so that --resume can add --draws"),
        "memory": Option("--memory", "value", "the memory of each node (what is available)"),
        "threads": Option("--threads", "value", "threads of each rank (OMP_NUM_THREADS, or its share of the cores)"),
        "dry_run": Option("--dry-run", "flag", "only say what the run would need: ranks, memory, disk, and for an image, time"),
        "ranks_per_chain": Option("--ranks-per-chain", "value", "ranks that share one image (automatic)"),
        "quiet": Option("--quiet", "flag", "show no progress"),
        "timing": Option("--timing", "flag", "show where the time went"),
    },
    "deconvolve": {
        "output": Option("--output", "value", "keep the result in this file, and not in memory"),
        "psf_centre": Option("--psf-centre", "flag", "move the PSF's core to its centre"),
        "psf_pedestal": Option("--psf-pedestal", "flag", "subtract the level of the PSF's border"),
        "psf_taper": Option("--psf-taper", "flag", "fade the PSF's outer wings to zero"),
        "psf_oversample": Option("--psf-oversample", "value", "the PSF's file has N samples to a pixel (from its header)"),
        "psf_as_is": Option("--psf-as-is", "flag", "neither check the PSF, nor resample it to the image's pixels"),
        "stars": Option("--stars", "image", "sample point sources: auto finds them (the default on a star field), none turns that off, and a file lists them by x y or ra dec"),
        "axes": Option("--axes", "value", "name the image's axes, as in ZYX or YXC: T is time, Z depth, C a channel, and S colour"),
        "crop": Option("--crop", "value", "use only X0:X1,Y0:Y1 or X0:X1,Y0:Y1,Z0:Z1 of the image; pixels count from 0, and the end of a range is left out"),
        "mask": Option("--mask", "image", "an image that is zero where pixels are missing; NaN pixels are missing too"),
        "bad_pixels": Option("--bad-pixels", "image", "an image that is not zero where pixels are bad, like a DQ extension"),
        "noise_map": Option("--noise-map", "image", "an image of each pixel's noise level, in place of --sigma"),
        "variance_map": Option("--variance-map", "image", "the noise as a map of its variance"),
        "weight_map": Option("--weight-map", "image", "the noise as a map of its inverse variance"),
        "background": Option("--background", "image", "known light that is not blurred: a number or an image, in the file's units"),
        "exposure": Option("--exposure", "image", "a flat field or exposure map, by which the blurred light is multiplied"),
        "no_extensions": Option("--no-extensions", "flag", "ignore a FITS file's ERR, variance, weight and DQ extensions"),
        "image_file": Option("--image", "value", "also write the posterior mean as an image"),
        "force": Option("--force", "flag", "replace files that exist"),
        "config": Option("--config", "value", "read options from an INI file; options that are given directly win"),
        "noise": Option("--noise", "value", "auto finds the kind of noise from the header and the pixels (default); or gaussian; or poisson, which includes read noise"),
        "gain": Option("--gain", "image", "electrons for each unit of the file, as a number or an image; it implies poisson"),
        "offset": Option("--offset", "image", "the camera's value in the dark, as a number or an image; it implies poisson"),
        "read_noise": Option("--read-noise", "image", "the read noise in electrons, as a number or an image; it implies poisson"),
        "dark": Option("--dark", "image", "a stack of dark frames, which gives each pixel's offset and read noise"),
        "noise_correlation": Option("--noise-correlation", "image", "the noise's correlation between pixels: auto finds it (default), none ignores it, and a file is a frame of noise alone to measure it in"),
        "saturation": Option("--saturation", "value", "pixels at or above this value are saturated, and count only as lower limits; auto finds it (default), and none takes all pixels as they are"),
        "outliers": Option("--outliers", "value", "auto leaves out pixels that are sharper than the PSF allows, such as cosmic rays, and finds a movie's noisy pixels (default); keep turns that off"),
        "bayer": Option("--bayer", "value", "auto denoises each colour of a raw Bayer frame by itself (default); keep takes the frame as grey"),
        "padding": Option("--padding", "value", "auto leaves out a constant area at the edge (default); keep takes it as data"),
        "model": Option("--model", "value", "positive is chosen for blurred or sparse counts, and adaptive for the rest; subband and global are simpler wavelet models"),
        "sigma": Option("--sigma", "value", "the noise's standard deviation; auto estimates it (default), and infer samples it"),
        "lambda_": Option("--lambda", "value", "fix the prior's scale, which smooths more when smaller; it is in the image's units for the global model, and a pure number for the positive one"),
        "lambda_prior": Option("--lambda-prior", "value", "the inverse-gamma prior of the sampled scales"),
        "shape": Option("--shape", "value", "the prior is exp(-|x|^P / lambda), with P from 1 to 8 (1)"),
        "wavelet": Option("--wavelet", "value", "the wavelet: haar, db2..db10, sym4..sym10 or coif1..coif3"),
        "levels": Option("--levels", "value", "levels of the wavelet transform (4)"),
        "bases": Option("--bases", "value", "how many shifted copies of the wavelet basis to average over"),
        "boundary": Option("--boundary", "value", "what lies beyond the edges: mirror (default), periodic, or open, which is unknown (the default with a blur)"),
        "regions": Option("--regions", "image", "measure the flux in these regions: an image of whole-number labels, or circles in a table or a DS9 file"),
        "resolution": Option("--resolution", "value", "smooth each draw by a Gaussian of this FWHM in pixels, or Z,Y,X, so that the error bars are of that resolution"),
        "preview": Option("--preview", "flag", "only write a quick Richardson-Lucy estimate to --image, with no error bars"),
        "iterations": Option("--iterations", "value", "iterations of Richardson-Lucy, for --preview and for the start of --accept none (until it fits; 25 at most in a preview)"),
        "save_every": Option("--save-every", "value", "also store every K-th kept draw as an image"),
        "chains": Option("--chains", "value", "how many chains to run; they need not match the ranks"),
        "warmup": Option("--warmup", "value", "iterations at the start of each chain that tune the sampler, and are then dropped"),
        "draws": Option("--draws", "value", "draws to keep from each chain"),
        "thin": Option("--thin", "value", "iterations for each kept draw (1)"),
        "seed": Option("--seed", "value", "64-bit seed of the random numbers (1)"),
        "sampler": Option("--sampler", "value", "prox (default), subgradient, or the baselines rwmh and imh"),
        "accept": Option("--accept", "value", "the Metropolis test: for each coordinate, for each tile, or joint, which are exact; or none, which is approximate (automatic)"),
        "leapfrog_steps": Option("--leapfrog-steps", "value", "steps in a trajectory (adapted)"),
        "step_size": Option("--step-size", "value", "a fixed step in the units of x, with unit mass (adapted; 1 for rwmh and imh)"),
        "prox_scale": Option("--prox-scale", "value", "use the force (x - prox of MU E) / MU; Chaari et al. use 1 (chosen from the step)"),
        "precision": Option("--precision", "value", "single or double, for the chain's state"),
        "checkpoint_every": Option("--checkpoint-every", "value", "how often to write OUT.h5.ckpt (300); 0 writes it only on a stop"),
        "time_limit": Option("--time-limit", "value", "after this long, write a checkpoint and stop; the program's exit status is then 75"),
        "resume": Option("--resume", "flag", "continue from the checkpoint, if there is one"),
        "keep_checkpoint": Option("--keep-checkpoint", "flag", "keep the final state, so that --resume can add --draws"),
        "memory": Option("--memory", "value", "the memory of each node (what is available)"),
        "threads": Option("--threads", "value", "threads of each rank (OMP_NUM_THREADS, or its share of the cores)"),
        "dry_run": Option("--dry-run", "flag", "only say what the run would need: ranks, memory, disk, and for an image, time"),
        "ranks_per_chain": Option("--ranks-per-chain", "value", "ranks that share one image (automatic)"),
        "quiet": Option("--quiet", "flag", "show no progress"),
        "timing": Option("--timing", "flag", "show where the time went"),
    },
    "reconstruct": {
        "output": Option("--output", "value", "keep the result in this file, and not in memory"),
        "size": Option("--size", "value", "the image's shape in pixels, or Z,Y,X; a Fourier mask has its own"),
        "prior": Option("--prior", "value", "tv (default), tv-isotropic, wavelet, or curvature, which keeps the image positive (the default for counts)"),
        "lambda_": Option("--lambda", "value", "the prior's scale; a smaller one gives a smoother image (estimated)"),
        "noise": Option("--noise", "value", "gaussian (default), or poisson for counts"),
        "sigma": Option("--sigma", "value", "the noise's standard deviation, in each datum or each part of a complex one (estimated)"),
        "noise_map": Option("--noise-map", "image", "an array of each datum's noise level, in place of --sigma"),
        "variance_map": Option("--variance-map", "image", "the noise as a map of its variance"),
        "weight_map": Option("--weight-map", "image", "the noise as a map of its inverse variance; 0 leaves a datum out"),
        "background": Option("--background", "image", "a known part of each datum, such as scattered counts: a number or an array"),
        "image_file": Option("--image", "value", "also write the posterior mean as an image"),
        "force": Option("--force", "flag", "replace files that exist"),
        "config": Option("--config", "value", "read options from an INI file; options that are given directly win"),
        "wavelet": Option("--wavelet", "value", "the wavelet: haar, db2..db10, sym4..sym10 or coif1..coif3"),
        "levels": Option("--levels", "value", "levels of the wavelet transform (4)"),
        "bases": Option("--bases", "value", "how many shifted copies of the wavelet basis to average over"),
        "regions": Option("--regions", "image", "measure the flux in these regions: an image of whole-number labels, or circles in a table or a DS9 file"),
        "resolution": Option("--resolution", "value", "smooth each draw by a Gaussian of this FWHM in pixels, or Z,Y,X, so that the error bars are of that resolution"),
        "save_every": Option("--save-every", "value", "also store every K-th kept draw as an image"),
        "chains": Option("--chains", "value", "how many chains to run; they need not match the ranks"),
        "warmup": Option("--warmup", "value", "iterations at the start of each chain that tune the sampler, and are then dropped"),
        "draws": Option("--draws", "value", "draws to keep from each chain"),
        "thin": Option("--thin", "value", "iterations for each kept draw (1)"),
        "seed": Option("--seed", "value", "64-bit seed of the random numbers (1)"),
        "sampler": Option("--sampler", "value", "prox (default), subgradient, or the baselines rwmh and imh"),
        "accept": Option("--accept", "value", "coordinate, which is exact (for a Fourier mask with wavelets); none, which is approximate (for the rest); or joint, a slow exact check"),
        "leapfrog_steps": Option("--leapfrog-steps", "value", "steps in a trajectory (adapted)"),
        "step_size": Option("--step-size", "value", "a fixed step in the units of x, with unit mass (adapted; 1 for rwmh and imh)"),
        "prox_scale": Option("--prox-scale", "value", "use the force (x - prox of MU E) / MU; Chaari et al. use 1 (chosen from the step)"),
        "precision": Option("--precision", "value", "single or double, for the chain's state"),
        "checkpoint_every": Option("--checkpoint-every", "value", "how often to write OUT.h5.ckpt (300); 0 writes it only on a stop"),
        "time_limit": Option("--time-limit", "value", "after this long, write a checkpoint and stop; the program's exit status is then 75"),
        "resume": Option("--resume", "flag", "continue from the checkpoint, if there is one"),
        "keep_checkpoint": Option("--keep-checkpoint", "flag", "keep the final state, so that --resume can add --draws"),
        "memory": Option("--memory", "value", "the memory of each node (what is available)"),
        "threads": Option("--threads", "value", "threads of each rank (OMP_NUM_THREADS, or its share of the cores)"),
        "dry_run": Option("--dry-run", "flag", "only say what the run would need: ranks, memory, disk, and for an image, time"),
        "quiet": Option("--quiet", "flag", "show no progress"),
        "timing": Option("--timing", "flag", "show where the time went"),
    },
    "sample": {
        "output": Option("--output", "value", "keep the result in this file, and not in memory"),
        "force": Option("--force", "flag", "replace files that exist"),
        "config": Option("--config", "value", "read options from an INI file; options that are given directly win"),
        "chains": Option("--chains", "value", "how many chains to run; they need not match the ranks"),
        "warmup": Option("--warmup", "value", "iterations at the start of each chain that tune the sampler, and are then dropped"),
        "draws": Option("--draws", "value", "draws to keep from each chain"),
        "thin": Option("--thin", "value", "iterations for each kept draw (1)"),
        "seed": Option("--seed", "value", "64-bit seed of the random numbers (1)"),
        "sampler": Option("--sampler", "value", "prox (default), subgradient, or the baselines rwmh and imh"),
        "accept": Option("--accept", "value", "the Metropolis test: for each coordinate, for each tile, or joint, which are exact; or none, which is approximate (automatic)"),
        "leapfrog_steps": Option("--leapfrog-steps", "value", "steps in a trajectory (adapted)"),
        "step_size": Option("--step-size", "value", "a fixed step in the units of x, with unit mass (adapted; 1 for rwmh and imh)"),
        "target_accept": Option("--target-accept", "value", "the acceptance that warm-up adapts the step to; nearer 1 gives shorter steps (automatic)"),
        "prox_scale": Option("--prox-scale", "value", "use the force (x - prox of MU E) / MU; Chaari et al. use 1 (chosen from the step)"),
        "precision": Option("--precision", "value", "single or double, for the chain's state"),
        "checkpoint_every": Option("--checkpoint-every", "value", "how often to write OUT.h5.ckpt (300); 0 writes it only on a stop"),
        "time_limit": Option("--time-limit", "value", "after this long, write a checkpoint and stop; the program's exit status is then 75"),
        "resume": Option("--resume", "flag", "continue from the checkpoint, if there is one"),
        "keep_checkpoint": Option("--keep-checkpoint", "flag", "keep the final state, so that --resume can add --draws"),
        "memory": Option("--memory", "value", "the memory of each node (what is available)"),
        "threads": Option("--threads", "value", "threads of each rank (OMP_NUM_THREADS, or its share of the cores)"),
        "dry_run": Option("--dry-run", "flag", "only say what the run would need: ranks, memory, disk, and for an image, time"),
        "quiet": Option("--quiet", "flag", "show no progress"),
        "timing": Option("--timing", "flag", "show where the time went"),
    },
}
