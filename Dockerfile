# For SzCORE's benchmark, which mounts /data and /output and sets INPUT and OUTPUT.
FROM python:3.12 AS build
COPY . /source
# The dependencies too, since the slim image has no compiler for one that lacks a wheel.
RUN pip wheel --wheel-dir /wheels /source

FROM python:3.12-slim
COPY --from=build /wheels /wheels
RUN pip install --no-cache-dir --no-index /wheels/*.whl
VOLUME ["/data", "/output"]
ENV ORT_DISABLE_TELEMETRY=1
ENV INPUT=""
ENV OUTPUT=""
CMD eegtool detect "/data/$INPUT" -o "/output/$OUTPUT" --even-unjudged
