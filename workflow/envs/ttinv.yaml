# All that the workflow needs, for those who use conda. Create it and start Snakemake in it:
# jobs run with the Python that planned them.
name: ttinv
channels: [conda-forge, bioconda, nodefaults]
dependencies:
  - python >=3.11
  - jinja2 >=3.1
  - loky >=3.5
  - matplotlib-base >=3.9
  - netcdf4 >=1.7
  - numba >=0.61,<0.69
  - numpy >=2.2
  - openpyxl >=3.1
  - pandas >=2.2
  - pillow >=10
  - pooch >=1.8.2
  - psutil >=5.9
  - pydantic >=2.9
  - python-dateutil >=2.9
  - pyyaml >=6.0
  - requests >=2.31
  - scipy >=1.14
  - shapely >=2.0.4
  - snakemake >=9.27,<10
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - xarray >=2025.1
