openapi: 3.0.3
info: { title: Notes, version: "1" }
servers:
  - url: http://localhost
paths:
  /notes/{id}:
    put:
      summary: Replace a note
      parameters:
        - { name: id, in: path, required: true, schema: { type: integer } }
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                text: { type: string }
      responses:
        "200": { description: Done }
