# The demo on Flask-Restless-NG. Build it from the repository's root, where the companion is:
#   docker build --file examples/demo/Dockerfile .
FROM python:3.11-slim-bookworm
WORKDIR /app
COPY examples/demo/requirements/ng.txt requirements.txt
RUN pip install --no-cache-dir --no-deps --requirement requirements.txt
COPY python/restless_graphql_companion restless_graphql_companion
COPY examples/demo/*.py ./
ENV DATABASE_URL=sqlite:////tmp/demo.db PYTHONDONTWRITEBYTECODE=1
USER 65534:65534
EXPOSE 5000
HEALTHCHECK --interval=5s --timeout=5s --start-period=30s \
  CMD ["python", "-c", "from urllib.request import urlopen; urlopen('http://127.0.0.1:5000/api/team/1')"]
# Every start begins with fresh sample data.
CMD ["sh", "-c", "python app.py && exec gunicorn --bind 0.0.0.0:5000 --workers 2 app:app"]
