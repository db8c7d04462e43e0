"""The demo under OpenTelemetry's Flask instrumentation. /spans gives the spans that have ended."""

from flask import jsonify
from opentelemetry.instrumentation.flask import FlaskInstrumentor
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from app import app, seed

__all__ = ["app", "seed"]

exporter = InMemorySpanExporter()
provider = TracerProvider()
provider.add_span_processor(SimpleSpanProcessor(exporter))
FlaskInstrumentor().instrument_app(app, tracer_provider=provider)


@app.route("/spans")
def spans():
    return jsonify(
        [
            {
                "name": span.name,
                "traceId": f"{span.context.trace_id:032x}",
                "parentId": span.parent and f"{span.parent.span_id:016x}",
            }
            for span in exporter.get_finished_spans()
        ]
    )
