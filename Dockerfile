FROM python:3.12-slim

WORKDIR /src
COPY pyproject.toml README.md ./
COPY client client
COPY core core
COPY migrations migrations
COPY service service
COPY solvers solvers
COPY workers workers
RUN pip install --no-cache-dir . \
    && useradd --create-home leadline \
    && install --directory --owner leadline /spool

USER leadline
WORKDIR /home/leadline
EXPOSE 8000
ENTRYPOINT ["leadline"]
CMD ["--help"]
