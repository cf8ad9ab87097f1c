"""From the files that labs have to a `Texture`. Begin with `texture` and `reading`.

What is read:
    texture: `Texture`, the one form that every file is brought to.
    grid: The regular grid on which its points may lie.
    frames: The optics of a polarising microscope's frames.

The steps, which `reading` takes in this order:
    source: Opens a file of Q, angles or tensors. `stacks` does so for a microscope's frames.
    selection: Keeps the usable points of one frame, slice and crop.
    placement: Finds the map from the file's coordinates to the domain's.
    quantities: Lists what a file may measure. `angles`, `tensors` and `dielectric` turn each into Q, with
        the help of `uncertainties` and `recipes`.
    binning: Averages blocks of pixels, without the `bad_pixels`.

Behind `source`:
    formats, orientationj: The conventions of the programs that write such files.
    matching, vectors, unused_columns: Which column holds what.
    layers, samples, companions: Loading the numbers, and any mask or picture of the retardance.
    stated_units: The units that the file gives.

Behind `stacks`:
    stack_files, exposures: Loading the counts, and correcting them by the dark and flat frames.
    camera, saturation: Measuring the noise, and finding the clipped pixels.

Other uses of the data:
    survey, image_contents: What a file shows of itself, for drafting a config.
    smoothing: Carrying the values to a mesh's nodes.
    writing, stokes_conversion: Writing tables and pictures.
"""
