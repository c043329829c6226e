# For SzCORE's benchmark, which mounts /data and /output and sets INPUT and OUTPUT.
FROM python:3.12 AS build
COPY . /source
RUN pip wheel --no-deps --wheel-dir /wheel /source

FROM python:3.12-slim
COPY --from=build /wheel /wheel
RUN pip install --no-cache-dir /wheel/*.whl
VOLUME ["/data", "/output"]
CMD eegtool detect "/data/$INPUT" -o "/output/$OUTPUT"
