FROM python:3.11-slim

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PYTHONUNBUFFERED=1
COPY . /source
# ObsPy has no wheel on some platforms, and only the miniSEED reader needs it.
RUN pip install --constraint /source/constraints.txt '/source[formats,postgres]' \
    && (pip install --constraint /source/constraints.txt --only-binary obspy '/source[seismic]' \
        || echo "ObsPy could not be installed: miniSEED files will be refused.") \
    && rm -rf /source \
    && useradd --uid 10001 --create-home tremora \
    && install --directory --owner tremora /data /cache

USER tremora
WORKDIR /home/tremora
ENV TREMORA_DATA_DIR=/data TREMORA_CACHE_DIR=/cache TREMORA_HOST=0.0.0.0
EXPOSE 8050
CMD ["tremora", "serve"]
