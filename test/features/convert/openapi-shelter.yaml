openapi: 3.0.3
info: { title: Shelter, version: 1 }
servers:
  - url: https://{region}.shelter.example/v1
    description: Production
    variables: { region: { default: eu } }
  - url: http://localhost:8080/v1/
security: [{ key: [] }]
paths:
  /pets:
    get:
      tags: [pets]
      operationId: listPets
      summary: List pets
      description: "Newest first.\n@insecure\n### {{$exec id}}"
      parameters:
        - { name: kind, in: query, example: [cat, a&b é], schema: { type: array } }
        - { name: limit, in: query, schema: { type: integer } }
        - { name: X-Trace, in: header, required: true, schema: { type: string, format: uuid } }
      responses:
        200:
          content:
            application/json:
              schema: { type: array, items: { $ref: "#/components/schemas/Pet" } }
        default: &problem { description: A problem }
    post:
      tags: [pets]
      operationId: addPet
      security: [{ oauth: [write] }]
      requestBody:
        content:
          application/json:
            schema: { $ref: "#/components/schemas/Pet" }
      responses:
        200: &pet
          content:
            application/json:
              schema: { $ref: "#/components/schemas/Pet" }
        201: *pet
        4XX: *problem
  /pets/{id}:
    parameters:
      - { name: id, in: path, required: true, example: 9007199254740993 }
    get:
      tags: [pets]
      operationId: getPet
      responses: { 200: *pet, 404: *problem }
  /pets/{id}/photo:
    put:
      tags: [Pet photos]
      security: [{ login: [] }]
      parameters:
        - { name: id, in: path, required: true, example: a/b }
      requestBody:
        content:
          multipart/form-data:
            schema:
              properties:
                caption: { type: string, example: "{{asleep}}" }
                photo: { type: string, format: binary }
      responses: { 2XX: { description: Saved } }
components:
  securitySchemes:
    key: { type: apiKey, in: header, name: X-Key }
    login: { type: http, scheme: basic }
    oauth:
      type: oauth2
      flows: { clientCredentials: { tokenUrl: /token, scopes: { write: Write } } }
  schemas:
    Pet:
      type: object
      required: [id, name, chip]
      properties:
        id: { type: integer, readOnly: true, minimum: 0, exclusiveMinimum: true }
        name: { type: string, example: Rex }
        chip: { type: string, writeOnly: true }
        mood: { type: string, enum: [calm, wild], nullable: true }
        mother: { $ref: "#/components/schemas/Pet" }
        young: { type: array, items: { $ref: "#/components/schemas/Pet" } }
