"""Measures of image quality, in NumPy: PSNR, SSIM, MS-SSIM and SSIMULACRA 2."""
